"""What the Snakefile does before and after the jobs."""

import json
import logging
import os
import sys
from pathlib import Path
from typing import Any

from snakemake.utils import available_cpu_count

from randgs.kernels.runtime.cores import usable_cores
from randgs_paper.pipeline import memory, paths
from randgs_paper.pipeline.config.loading import Config, load_config
from randgs_paper.pipeline.errors import plain_errors
from randgs_paper.pipeline.parameters import Parameters
from randgs_paper.pipeline.plan import Plan
from randgs_paper.pipeline.retry import holds_stand_in
from randgs_paper.pipeline.user_files import FOLDERS_VARIABLE


def start(workflow: Any, config: Config) -> tuple[Plan, paths.Files, Parameters]:
    """Complete and check `config`, plan the jobs, and keep them within the machine."""
    root = Path(workflow.basedir)
    files = [path for path in (root / "config.yaml", Path("config.yaml")) if path.is_file()]
    files += map(Path, workflow.overwrite_configfiles)
    folders = [
        *map(Path, json.loads(os.environ.get(FOLDERS_VARIABLE, "[]"))),
        Path.cwd(),
        Path(workflow.workdir_init),
        *(path.parent for path in reversed(files)),
    ]
    with plain_errors():
        schema = root / "workflow" / "schemas" / "config.schema.yaml"
        config.update(load_config(schema, files, workflow.config_settings.config))
        plan = Plan(config, folders, needed=())
    os.environ["RANDGS_PYTHON"] = sys.executable
    available_mb = _limit_resources(workflow) if workflow.is_main_process else sys.maxsize
    return plan, paths.Files(plan, available_mb), Parameters(plan)


def _limit_resources(workflow: Any) -> int:
    """Returns the memory in MB: that of `--resources mem_mb`, or else the machine's."""
    # Snakemake's "all" counts the cores that it may run on, and overlooks a container's quota.
    if workflow.resource_settings.cores == available_cpu_count():
        workflow.register_resource("_cores", min(workflow.cores, usable_cores()))
    if "mem_mb" not in workflow.global_resources:
        workflow.register_resource("mem_mb", memory.machine_mb())
    return workflow.global_resources["mem_mb"].value


def mention_stand_in(plan: Plan, logger: logging.Logger) -> None:
    if any(holds_stand_in(Path(paths.about(case.input))) for case in plan.cases["figure3"]):
        logger.warning("Figure 3's input is the SiO2 stand-in, not PARSEC/SiO2.")
