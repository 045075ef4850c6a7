import re
import subprocess
import sys

from pipeline.harness import REPOSITORY, snakemake


def test_snakemake_lint(tmp_path):
    """Jobs run in the environment that runs Snakemake, so no rule names one of its own."""
    output = snakemake(REPOSITORY, "--lint", "--directory", tmp_path, fails=True)
    findings = set(re.findall(r"^ +\* (.*)", output, flags=re.MULTILINE))
    assert findings == {"Specify a conda environment or container for each rule.:"}


def test_a_rules_command_shows_its_code_and_its_parameters(tmp_path):
    target = "results/inputs/synthetic-n1000000-m300/matrix.npy"
    output = snakemake(REPOSITORY, target, "-np", "--directory", tmp_path)
    assert "stages.generated:synthetic_functions " in output
    assert f"--matrix {target} " in output and "--n 1000000 --m 300 --dtype float32 " in output


def test_snakefmt():
    command = [sys.executable, "-m", "snakefmt", "--check", "Snakefile", "workflow"]
    finished = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "would be left unchanged" in finished.stderr
