# What the jobs need besides randgs, for Snakemake's linter and report. Nothing is installed from
# this file: jobs run in the interpreter that runs Snakemake.
channels:
  - conda-forge
dependencies:
  - python >=3.11,<3.15
  - matplotlib-base
  - numba
  - numpy
  - pandas
  - pooch
  - psutil
  - scipy
  - threadpoolctl
