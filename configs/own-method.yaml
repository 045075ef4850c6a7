# Your own matrix and methods:  snakemake figure1 figure3 --configfile configs/own-method.yaml
figure1:
  matrix: mine.py:powers
  n: 20_000
  m: 40
  method: [rgs, householder, mine.py:thrice, mine.py:lapack]
  dtype: [float32, float64]
  sketch_size: 400
  precision: mixed
  least_squares: [householder, richardson]
figure3:
  matrix: stand-in
  n: 4000
  m: 60
  method: [rgs, mine.py:thrice]
  sketch_size: 600
  rhs: random
