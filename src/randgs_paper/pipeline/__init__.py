"""What the Snakemake workflow runs: the config, the plan of jobs, and their stages."""
