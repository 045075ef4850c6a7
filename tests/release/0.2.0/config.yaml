figure1:
  matrix: synthetic
  n: 6e3
  m: [4]
  method: [cgs, mgs, cgs2, RGS]
  sketch_size: [1500, 5_000]
figure2:
  n: 600
  m: 3
  parameter_seed: 2
  method: [cgs-gram, rgs]
  sketch: sparse-sign
  sketch_size: 40
  precision: mixed
  seed: [1, 3]
figure3:
  matrix: Lab/tiny
  allow_stand_in: no
  n: 50
  m: 4
  preconditioner: none
  method: [mgs, rgs]
  sketch_size: 20
figure4:
  extra_method: [block-rgs, cgs-gram]
epsilon: 0.1
