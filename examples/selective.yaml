stability:
  method:
    - cgs
    - rgs
    - { use: "selective.py:selective", label: Selective, threshold: [0.01, 0.7] }
  matrix: [graded, monomial, glued]
  dtype: float64
