"""Record what a run was made with: config, versions, CPU, BLAS and the inputs' checksums."""

import importlib.metadata
import platform
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import scipy.linalg  # loads the BLAS libraries that threadpoolctl reports
import threadpoolctl

from randgs_paper.pipeline.files import Output, read_json, write_json

_PACKAGES = ("randgs", "numpy", "scipy", "numba", "llvmlite", "pandas", "matplotlib", "snakemake")
# Not the library's path or thread count, which say nothing of the run.
_BLAS_FIELDS = ("prefix", "internal_api", "version", "architecture", "threading_layer")


def run(inputs: list[Path], record: Output, config: dict, own_code: dict[str, str]) -> None:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    content = {
        "inputs": [_input(path) for path in inputs],
        "machine": _machine(),
        "blas": _blas(),
        "versions": {"python": platform.python_version()} | versions,
        "config": config,
    }
    write_json(record, content | ({"own code": own_code} if own_code else {}))


def _input(about: Path) -> dict[str, Any]:
    description = read_json(about)
    description.pop("attempt", None)
    return description


def _machine() -> dict[str, Any]:
    return {
        "cpu": _cpu_name(),
        "logical cpus": psutil.cpu_count(),
        "memory in GB": round(psutil.virtual_memory().total / 1e9, 1),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _cpu_name() -> str:
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    from llvmlite.binding import get_host_cpu_name  # on ARM and macOS

    return get_host_cpu_name()


def _blas() -> list[dict[str, Any]]:
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    found = [{field: pool.get(field) for field in _BLAS_FIELDS} for pool in pools]
    # threadpoolctl does not see Apple's Accelerate.
    built_with = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]
    return sorted(found, key=str) or [{"internal_api": built_with}]
