# Your own matrix, methods and sketch; see docs/own-methods.md.
#   snakemake figure1 figure3 stability --configfile configs/own-method.yaml
figure1:
  matrix: mine.py:powers
  n: 20_000
  m: 40
  method:
    - rgs
    - cholqr2  # it breaks down on this matrix, and the figure says so
    - mine.py:lapack
    - { use: "mine.py:Repeated", label: Mine, passes: [1, 2] }
    - { use: "mine.py:block_cgs", label: Block CGS, block_size: 8 }
  dtype: [float32, float64]
  sketch: [srht, mine.py:count]
  sketch_size: 400
  precision: mixed
figure3:
  matrix: stand-in
  n: 4000
  m: 60
  method: [rgs, rhqr, truncated-arnoldi, mine.py:thrice]
  sketch_size: 600
  rhs: random
stability:
  matrix: [graded, glued, mine.py:kahan]
