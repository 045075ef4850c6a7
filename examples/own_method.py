"""Put the method of selective.py on the bench: python own_method.py [matrices per family]"""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

points = int(sys.argv[1]) if len(sys.argv) > 1 else 19

bench = Path("bench")
subprocess.run([sys.executable, "-m", "randgs", "init", bench], check=True)
for name in ("selective.py", "selective.yaml"):
    shutil.copy(Path(__file__).with_name(name), bench)
options = ["--configfile", "selective.yaml", "--config", f"stability={{points: {points}}}"]
subprocess.run([sys.executable, "-m", "snakemake", "stability", *options], cwd=bench, check=True)
shutil.copy(bench / "figures" / "stability.png", "own_method.png")

runs = pd.read_csv(bench / "results" / "stability" / "runs.csv")
full_rank = runs[runs["cond_w"] < 1e14]
worst = full_rank.groupby("method")[["loss_of_orthogonality", "cond_q"]].max()
print(worst.to_string(float_format="{:.1e}".format))
