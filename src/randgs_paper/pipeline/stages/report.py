"""Call `snakemake --report` on the finished run, so that the report is a target like any other."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import Output, write_json
from randgs_paper.pipeline.user_files import FOLDERS_VARIABLE

logger = logging.getLogger(__name__)

# It runs no job, so it needs no profile and no lock, and no config is too large for it.
_OPTIONS: tuple[str, ...] = ("--profile=none", "--workflow-profile=none", "--cores=1", "--nolock")
_OPTIONS += (f"--resources=mem_mb={10**12}",)


def run(
    contents: list[Path], html: Output, snakefile: str, config: dict, folders: list[str]
) -> None:
    """`folders` are where this run looks for the files that its config names."""
    with TemporaryDirectory() as folder:
        config_file = Path(folder, "config.json")
        write_json(config_file, config)
        arguments = [f"--snakefile={snakefile}", f"--configfile={config_file}", f"--report={html}"]
        finished = subprocess.run(
            [sys.executable, "-Pm", "snakemake", *contents, *arguments, *_OPTIONS],
            env=os.environ | {"RANDGS_OFFLINE": "1", FOLDERS_VARIABLE: json.dumps(folders)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
    if finished.returncode:
        raise PipelineError(f"snakemake --report failed:\n{finished.stdout}")
    logger.info("%s", finished.stdout)
