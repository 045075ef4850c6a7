"""Run one stage: write its log, and let its outputs appear whole or not at all."""

import importlib
import json
import logging
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from randgs.io.atomic import atomic_output
from randgs_paper.own import OwnCodeError
from randgs_paper.pipeline.errors import PipelineError

STAGES = "randgs_paper.pipeline.stages"

logger = logging.getLogger(__name__)


def encode(content: Mapping[str, Any]) -> str:
    """JSON for the command line. Snakemake's report pastes it into a script, so it has no `<`."""
    return json.dumps(content).replace("<", r"\u003c")


def run_job(stage_json: str, files_json: str, log: str) -> int:
    """Call a stage's `run` with its settings and named files, and return the exit status."""
    stage, files = json.loads(stage_json), json.loads(files_json)
    _start_logging(Path(log))
    logger.info("%s with %s", stage["name"], stage["settings"])
    start = time.perf_counter()
    inputs = {
        name: [*map(Path, paths)] if isinstance(paths, list) else Path(paths)
        for name, paths in files["input"].items()
    }
    try:
        module = importlib.import_module(f"{STAGES}.{stage['name']}")
        with ExitStack() as stack:
            outputs = {
                name: stack.enter_context(atomic_output(path))
                for name, path in files["output"].items()
            }
            module.run(**inputs, **outputs, **stage["settings"])
    except Exception as error:
        is_expected = isinstance(error, PipelineError | OwnCodeError)
        logger.error("Error: %s", error, exc_info=not is_expected)
        if is_expected and error.__cause__:
            logger.info("It came from:", exc_info=error.__cause__)
        return 1
    logger.info("done in %.1f s", time.perf_counter() - start)
    return 0


def _start_logging(log: Path) -> None:
    """Everything goes to the log file; warnings and errors go to the terminal too."""
    terminal = logging.StreamHandler(sys.stderr)
    terminal.setLevel(logging.WARNING)
    file = logging.FileHandler(log, "w", encoding="utf-8", errors="backslashreplace")
    logging.basicConfig(format="%(message)s", handlers=[terminal, file])
    logging.getLogger("randgs_paper").setLevel(logging.INFO)
    logging.captureWarnings(True)
