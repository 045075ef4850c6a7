# The experiments of `snakemake reproduce-all`, at the paper's values. See docs/config.md.
# Every combination of the values in a section's lists is run. One value may stand for a list.
# Another file, passed with `--configfile`, needs only the keys that it changes. It must be
# UTF-8 and not empty, because Snakemake reads it first. A config.yaml may also be UTF-16.

# QR of the synthetic functions. These runs are timed for figure 4, so they run one at a time.
figure1:
  # `synthetic`, a matrix file, or your own function f(n, m), as in `mine.py:powers`.
  matrix: synthetic
  # Rows. Not used with a file.
  n: [1_000_000]
  # Columns. Of a file, at most the first m are taken.
  m: [300]
  # The working precision: float32, float64. It is complex if the matrix is.
  dtype: [float32]
  # cgs, mgs, cgs2, rgs, block-rgs, cgs-gram, householder (LAPACK's QR); from later papers cholqr2,
  # shifted-cholqr3, rand-cholqr, rand-cholqr2, bcgs-pip+, rhqr, rgs-l2c; or your own, as in
  # `mine.py:thrice` or `{use: "mine.py:Repeated", label: Mine, passes: [1, 2]}`. See
  # docs/own-methods.md.
  # A parameter that spells a number, true, false, yes, no, on, off or null gets that type, unless
  # it is in quotes.
  # The keys below apply to the methods that sketch.
  method: [cgs, mgs, cgs2, rgs]
  # srht, gaussian, rademacher, sparse-sign, or your own function f(k, n, rng).
  sketch: [srht]
  # The sketch's rows, k, from m to n.
  sketch_size: [1500, 5000]
  # uniform: all in the working precision. mixed: sketches and least squares in double.
  # In float64 the two coincide, and only the first is run.
  precision: [uniform, mixed]
  # The solver of step 2 in rgs and block-rgs: householder, richardson, mgs.
  least_squares: [householder]
  # Seeds of the sketch. Several are drawn as a median with a band.
  seed: [0]

# QR of snapshots of an acoustic cloak, a look-alike of the paper's.
figure2:
  # Rows. The mesh with the nearest number of unknowns is used.
  n: [401_301]
  m: [300]
  # Seed of the cloak's materials and frequencies.
  parameter_seed: 0
  # Which ten of its 32 layers have varying materials: inner or outer.
  varied_layers: inner
  dtype: [float32]
  method: [cgs, mgs, cgs2, rgs]
  sketch: [srht]
  sketch_size: [1500, 5000]
  precision: [uniform, mixed]
  least_squares: [householder]
  seed: [0]

# GMRES.
figure3:
  # A name or id in the SuiteSparse collection, the path of a matrix file, or `stand-in`.
  matrix: PARSEC/SiO2
  # If SiO2 cannot be downloaded: true uses a labelled stand-in, false stops with an error.
  allow_stand_in: true
  # Rows of the stand-in, roughly. For a collection matrix it only sets the memory to reserve.
  n: [155_331]
  # Steps, without restart.
  m: [200]
  # ilu0 (from the right) or none.
  preconditioner: ilu0
  # The right-hand side: ones (which means A·1), random, or a file. A·1 is refused if it is only
  # rounding noise. The random one is standard normal, and the same in every run.
  rhs: ones
  # Of the basis. Products with the matrix are in float64.
  dtype: [float32]
  # cgs, mgs, cgs2, rgs, cgs-gram, rhqr, rgs-l2c, truncated-arnoldi, or a step of your own.
  method: [cgs, mgs, cgs2, rgs]
  # The least-squares problem that gives x. hessenberg: the paper's, which needs Q or its sketch to
  # be orthonormal. sketched: min ‖Θ(b − Ax)‖. exact: min ‖b − Ax‖. auto, which stands alone:
  # hessenberg, but sketched for a step that skips columns of Q.
  solver: [auto]
  sketch: [srht]
  # Larger than m.
  sketch_size: [1500, 5000]
  precision: [uniform]
  least_squares: [householder]
  seed: [0]

# Time against cond(Q), for figure 1's runs.
figure4:
  # More methods to time on figure 1's input, in mixed precision with its smallest sketch size.
  # May be [].
  extra_method: [block-rgs]
  # How often each run on figure 1's input is timed. 1 makes figures 1 and 4 about twice as fast.
  repeats: 3

# `snakemake precision`: cond(Q) and the error against n, for figure 1's functions, with simulated
# rounding. Not part of `reproduce-all`.
precision:
  n: [1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
  m: 20
  # They have 8, 11 and 24 significant bits. The range of their exponents is not simulated.
  dtype: [bfloat16, float16, float32]
  # Of mixed-precision RGS, with the SRHT.
  sketch_size: 400
  seed: [0, 1, 2]

# `snakemake survey`: figure 3's experiment on several matrices. Not part of `reproduce-all`.
# The other settings are figure 3's, but a sketch has at most as many rows as the matrix. A matrix
# that has no ILU(0), or whose A·1 vanishes, gets the status `breakdown`.
survey:
  # Names in the SuiteSparse collection, or files.
  matrix:
    - PARSEC/Si2
    - PARSEC/SiH4
    - PARSEC/Si10H16
    - PARSEC/Si5H12
    - HB/sherman5
    - HB/orsreg_1
    - HB/1138_bus
    - HB/young1c
    - Hamm/memplus
    - Averous/epb3
  seed: [0, 1, 2, 3, 4]

# `snakemake stability`: each method against cond(W), from 1 to beyond 1/u. Not part of
# `reproduce-all`.
stability:
  # graded: random singular vectors, and singular values that fall geometrically.
  # laeuchli: a row of ones above a small multiple of the identity, and then zeros.
  # monomial: blocks [v, Av, A²v, …] with unit columns, for a diagonal A. With a small m its
  #   condition number stays short of 1/u.
  # glued: a graded matrix, with each block of four columns multiplied by a small graded matrix.
  # Or your own function f(n, m, cond), as in `mine.py:kahan`.
  matrix: [graded, laeuchli, monomial, glued]
  # One size for all matrices, and how many condition numbers each family gets.
  n: 1000
  m: 32
  points: 19
  dtype: [float32, float64]
  method:
    - cgs
    - mgs
    - cgs2
    - cgs-gram
    - householder
    - rgs
    - block-rgs
    - cholqr2
    - shifted-cholqr3
    - rand-cholqr
    - rand-cholqr2
    - bcgs-pip+
    - rhqr
    - rgs-l2c
  # Also run your own methods from the figures above. They use the sketches of this section.
  include_own: true
  sketch: [srht]
  sketch_size: [400]
  precision: [mixed]
  least_squares: [householder]
  seed: [0]

# The accuracy ε* of the second sketch, in the bound on ω.
epsilon: 0.05
