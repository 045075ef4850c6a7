# conda env create -f environment.yml && conda activate randgs && snakemake reproduce-all
name: randgs
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - pip
  - pip:
      - -c constraints.txt
      - -e .[workflow]
