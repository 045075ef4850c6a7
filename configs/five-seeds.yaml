# Which verdicts depend on the seed, at full size:
#   snakemake results/claims.csv --configfile configs/five-seeds.yaml
figure1: { seed: [0, 1, 2, 3, 4] }
figure2: { seed: [0, 1, 2, 3, 4] }
figure3: { seed: [0, 1, 2, 3, 4] }
figure4: { repeats: 1 }
