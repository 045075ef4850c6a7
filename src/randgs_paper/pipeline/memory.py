"""How much memory each job needs, in MB, and whether the machine has it."""

from collections.abc import Collection
from dataclasses import replace
from math import ceil
from pathlib import Path

import psutil

from randgs.kernels.runtime.cgroups import memory_limit
from randgs_paper.experiments.run import Run
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.inputs import Input
from randgs_paper.pipeline.plan import FIGURES, Case, Plan

# The interpreter, its libraries and the compiler.
BASE_MB = 600

_ITEM_BYTES = {"float32": 4, "float64": 8}


def input_mb(source: Input) -> int:
    """To make or read an input."""
    width = 2 if source.is_complex else 1
    if source.kind in ("synthetic", "cloak"):
        return _job_mb(_ITEM_BYTES[source.dtype] * width * source.entries)
    if source.kind == "function":  # a guess: the result in double precision, a temporary, the copy
        return _job_mb(24 * source.entries)
    dense_copy = (8 + _ITEM_BYTES[source.dtype]) * width * source.rows * source.settings.get("m", 0)
    return _job_mb(dense_copy + 48 * width * source.entries)


def run_mb(case: Case, run: Run | None = None) -> int:
    """To run and measure a process, or with no `run` to measure the input."""
    width = 2 if case.input.is_complex else 1
    tall = width * case.input.rows * case.m
    small = 64 * width * case.m * (case.m + (run.sketch_size or 0 if run else 0))
    item = _ITEM_BYTES[run.dtype if run else case.input.dtype]
    if case.preconditioner is not None:
        bases = 1 if run is None or run.in_library else 2  # a step may keep vectors of its own
        return _job_mb((12 + bases * item) * tall + small + 40 * width * case.input.entries)
    # Beside W and Q, plain Python gets a copy of W and room for one more such array.
    copies = 1 if run is None else 2 if run.in_library else 4
    return _job_mb((copies * item + 1) * tall + small)


def stability_mb(plan: Plan) -> int:
    """All matrices in both precisions, and the temporaries of one."""
    section = plan.config["stability"]
    copies = 12 * len(plan.families) * section["points"] + 200
    return _job_mb(copies * section["n"] * section["m"])


def precision_mb(plan: Plan) -> int:
    """W and Q in double precision, and a temporary."""
    return _job_mb(24 * max(plan.config["precision"]["n"]) * plan.config["precision"]["m"])


def machine_mb(root: Path = Path("/")) -> int:
    """The machine's memory, or less if a container or a batch system sets a limit."""
    return int(min(psutil.virtual_memory().total, memory_limit(root))) // 10**6


def check_memory(plan: Plan, available_mb: int, needed: Collection[str] = FIGURES) -> None:
    """Refuse a plan in which a needed figure has a job that cannot fit."""
    for part, estimate in {"precision": precision_mb, "stability": stability_mb}.items():
        if part in needed:
            _check_fits(f"{part}.n and {part}.m", estimate(plan), available_mb)
    for figure in (figure for figure in FIGURES if figure in needed):
        section = "figure1" if figure == "figure4" else figure
        for case, run in plan.jobs(figure):
            rows = "matrix" if "sha256" in case.input.settings else "n"
            keys = f"{section}.{rows} and {section}.m ({case.input.rows} × {case.m})"
            least = run_mb(case, replace(run, sketch_size=None))
            _check_fits(keys, max(least, input_mb(case.input)), available_mb)
            keys = f"{section}.sketch_size and {section}.m ({run.sketch_size} × {case.m})"
            _check_fits(keys, run_mb(case, run), available_mb)


def _check_fits(keys: str, needed_mb: int, available_mb: int) -> None:
    if needed_mb > available_mb:
        raise PipelineError(
            f"{keys} need about {needed_mb / 1000:,.1f} GB of memory in one job, "
            f"but there are {available_mb / 1000:,.1f} GB"
        )


def _job_mb(array_bytes: int) -> int:
    return BASE_MB + ceil(array_bytes / 10**6)
