# Every rule at a small size:  snakemake --configfile configs/small.yaml
figure1:
  n: 20_000
  m: 100
  sketch_size: 1000
figure2:
  n: 10_000
  m: 60
  sketch_size: 600
figure3:
  matrix: stand-in
  n: 4000
  m: 60
  sketch_size: 600
precision:
  n: [1000, 10_000]
