"""How many cores this process may keep busy, beside the other ranks or tasks on its node."""

import math
import os
import re
from pathlib import Path

from randgs.kernels.runtime.cgroups import read

_RANKS_ON_NODE = (
    "MPI_LOCALNRANKS",  # Hydra, the launcher of MPICH, Intel MPI and newer MVAPICH
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)
_BOUND_BY_LAUNCHER = ("HYDRA_USER_PROVIDED_BINDING", "OMPI_MCA_orte_bound_at_launch")
_FIRST_SPECIAL_STEP = 0xFFFFFFF0  # Slurm numbers the batch script and salloc's shell from here
_MOST_WRAPPERS = 3  # scripts between the launcher and a rank


def setting(*names: str) -> int:
    """The first positive count among these environment variables, or 0."""
    values = (os.environ.get(name, "").split(",")[0].strip() for name in names)
    return next((int(value) for value in values if value.isdecimal() and int(value)), 0)


def usable_cores(root: Path = Path("/")) -> int:
    """The least that affinity, a CPU quota and Slurm leave to this process."""
    ranks = setting(*_RANKS_ON_NODE) or _step_tasks() or 1
    slurm = setting("SLURM_CPUS_PER_TASK"), setting("SLURM_CPUS_ON_NODE") / ranks
    share = min(_affinity_share(ranks, root), _quota() / ranks, *filter(None, slurm))
    return max(1, int(share))  # rounded down: a throttled worker keeps all others waiting


def _quota() -> float:
    """A container's CPU quota in cores, or infinity where it is no tighter than the affinity."""
    try:
        import joblib
    except RuntimeError:  # it cannot be imported once Python shuts down, when no thread starts
        return math.inf
    cores = joblib.cpu_count()
    return cores if cores < _allowed(0) else math.inf


def _step_tasks() -> int:
    """How many tasks `srun` started on this node. A batch script runs alone, and gets 0."""
    layout, step = os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""), os.environ.get("SLURM_STEP_ID")
    if not layout and step and step.isdecimal() and int(step) < _FIRST_SPECIAL_STEP:
        layout = os.environ.get("SLURM_TASKS_PER_NODE", "")
    node = setting("SLURM_NODEID")
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", layout):  # 2(x3),1 is 2, 2, 2, 1
        node -= int(nodes or 1)
        if node < 0:
            return int(tasks)
    return 0


def _allowed(process: int) -> int:
    try:
        return len(os.sched_getaffinity(process))
    except (AttributeError, OSError):
        return os.cpu_count() or 1


def _affinity_share(ranks: int, root: Path) -> float:
    """A rank's mask does not say whether the others have the same one or their own."""
    allowed = _allowed(0)
    if ranks == 1 or allowed == 1:
        return allowed
    sharers = _sharers(ranks, root / "proc")
    if sharers:
        return allowed / sharers
    # The others are out of sight, so assume that the launcher dealt its cores out evenly.
    granted = setting("SLURM_CPUS_ON_NODE") or setting("SLURM_CPUS_PER_TASK") * ranks
    if granted and _step_tasks() == ranks:
        dealt = granted
    elif setting(*_BOUND_BY_LAUNCHER):
        dealt = os.cpu_count() or 1
    else:
        dealt = _allowed(os.getppid())
    return min(allowed, dealt / ranks)


def _sharers(ranks: int, proc: Path) -> int:
    """How many ranks may run on this one's cores, or 0 if not all are found.

    They are the nearest relatives of the same generation that run the same program.
    """
    name, ancestor, mask = _status(proc / "self")
    for generations in range(1, _MOST_WRAPPERS + 2):
        relatives = [ancestor]
        for _ in range(generations):
            lists = (path for each in relatives for path in proc.glob(f"{each}/task/*/children"))
            try:
                relatives = [child for path in lists for child in read(path).split()]
            except OSError:  # a process ended meanwhile
                return 0
        statuses = (_status(proc / each) for each in relatives)
        masks = [its_mask for its_name, _, its_mask in statuses if its_name == name]
        if len(masks) >= ranks:
            return min(ranks, sum(bool(each & mask) for each in masks))
        ancestor = _status(proc / ancestor)[1]
    return 0


def _status(process: Path) -> tuple[str, str, int]:
    """The name, the parent and the mask of cores."""
    fields = dict(re.findall(r"(?m)^(Name|PPid|Cpus_allowed):\s(.*)", read(process / "status")))
    mask = int(fields.get("Cpus_allowed", "0").replace(",", ""), 16)
    return fields.get("Name", ""), fields.get("PPid", "0"), mask
