"""The default number of threads and the limit on memory, on made-up machines of 128 cores."""

import itertools
import math
import os
import subprocess
import sys
from pathlib import Path

import joblib
import pytest

from randgs.kernels.runtime import team
from randgs.kernels.runtime.cgroups import memory_limit
from randgs.kernels.runtime.cores import usable_cores
from randgs.kernels.runtime.limits import room_for

HOST = range(128)


@pytest.fixture
def cores(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "MPI_", "OMPI_", "MV2_", "PALS_", "HYDRA_", "OMP_")):
            monkeypatch.delenv(name)

    def count(settings="", files=None, allowed=HOST, parent=None, quota=math.inf):
        for setting in settings.split():
            monkeypatch.setenv(*setting.split("="))
        for name, text in (files or {}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

        def affinity(process):
            return set(parent if process and parent else allowed)

        monkeypatch.setattr(os, "cpu_count", lambda: len(HOST))
        monkeypatch.setattr(os, "sched_getaffinity", affinity, raising=False)
        monkeypatch.setattr(joblib, "cpu_count", lambda: min(len(allowed), quota))
        return usable_cores(tmp_path)

    return count


@pytest.mark.parametrize(
    "name", ["MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "MV2_COMM_WORLD_LOCAL_SIZE"]
)
def test_ranks_divide_what_the_launcher_was_allowed(cores, name):
    assert cores(allowed=range(6)) == 6
    assert cores(f"{name}=2") == 64
    assert cores(allowed=range(2)) == 1
    assert cores(allowed=range(4), parent=range(8)) == 4
    assert cores(f"{name}=300") == 1


@pytest.mark.parametrize("sign", ["HYDRA_USER_PROVIDED_BINDING", "OMPI_MCA_orte_bound_at_launch"])
def test_a_bound_rank_that_sees_no_other_process_keeps_its_cores(cores, sign):
    assert cores(f"MPI_LOCALNRANKS=4 {sign}=1", allowed=range(8)) == 8


def launched(masks, wrappers):
    """The files of /proc for a launcher, its ranks and a bystander. The first rank is ours."""
    files = {}

    def start(process, parent, name, allowed):
        mask = f"{sum(1 << core for core in allowed):032x}"
        words = ",".join(mask[i : i + 8] for i in range(0, 32, 8))
        files[f"proc/{process}/status"] = (
            f"Name:\t{name}\nPPid:\t{parent}\nCpus_allowed:\t{words}\n"
        )
        children = f"proc/{parent}/task/{parent}/children"
        files[children] = files.get(children, "") + f"{process} "

    start(10, 1, "launcher", HOST)
    start(11, 10, "monitor", HOST)
    for rank, allowed in enumerate(masks, 1):
        line = [10, *range(100 * rank + wrappers, 100 * rank, -1)]
        for parent, process in itertools.pairwise(line):
            start(process, parent, "sh", HOST)
        start(100 * rank, line[-1], "python", allowed)
    return files | {"proc/self/status": files["proc/100/status"]}


@pytest.mark.parametrize("wrappers", [0, 2])
@pytest.mark.parametrize(
    ("masks", "expected"),
    [
        ([range(2), range(2)], 1),
        ([range(2), range(2, 4)], 2),
        ([range(64, 80), range(16), range(64, 80), range(16)], 8),
        ([range(100), range(100, 128)], 100),
    ],
)
def test_a_rank_shares_only_with_those_on_its_cores(cores, masks, expected, wrappers):
    files = launched(masks, wrappers)
    assert cores(f"MPI_LOCALNRANKS={len(masks)}", files, masks[0], HOST) == expected


@pytest.mark.parametrize(
    ("settings", "allowed", "expected"),
    [
        ("CPUS_PER_TASK=4 CPUS_ON_NODE=16", 128, 4),
        ("CPUS_PER_TASK=4", 2, 2),
        ("CPUS_ON_NODE=12 TASKS_PER_NODE=4 PROCID=0 NODEID=0", 128, 12),  # a batch script
        ("CPUS_ON_NODE=12 TASKS_PER_NODE=4 STEP_ID=4294967290", 128, 12),  # salloc's shell
        ("CPUS_ON_NODE=12 TASKS_PER_NODE=4 STEP_ID=0", 128, 3),
        ("CPUS_ON_NODE=12 TASKS_PER_NODE=4 STEP_ID=0 STEP_TASKS_PER_NODE=1", 128, 12),
        ("CPUS_ON_NODE=12 STEP_TASKS_PER_NODE=2(x3),1 NODEID=2", 12, 6),
        ("CPUS_ON_NODE=12 STEP_TASKS_PER_NODE=2(x3),1 NODEID=3", 12, 12),
        ("CPUS_ON_NODE=12 STEP_TASKS_PER_NODE=1,3(x2),2 NODEID=1", 12, 4),
        ("CPUS_ON_NODE=12 STEP_TASKS_PER_NODE=3", 4, 4),  # bound by srun
        ("CPUS_PER_TASK=4 STEP_TASKS_PER_NODE=3", 4, 4),
        ("STEP_TASKS_PER_NODE=4(x2)", 128, 32),
        ("CPUS_PER_TASK=many CPUS_ON_NODE=0 STEP_TASKS_PER_NODE=(x NODEID=²", 8, 8),
    ],
)
def test_slurm(cores, settings, allowed, expected):
    settings = " ".join(f"SLURM_{each}" for each in settings.split())
    assert cores(settings, allowed=range(allowed)) == expected


def test_mpiexec_in_a_slurm_job_divides_the_allocation(cores):
    job = "SLURM_CPUS_ON_NODE=16 SLURM_CPUS_PER_TASK=16 SLURM_STEP_TASKS_PER_NODE=1"
    assert cores(f"{job} MPI_LOCALNRANKS=4") == 4


def test_a_quota_is_divided_among_the_ranks(cores):
    assert cores(quota=5) == 5
    assert cores("MPI_LOCALNRANKS=2", quota=5) == 2


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux's affinity")
def test_the_real_affinity_counts():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def memory_version_2(limits):
    return {
        "proc/self/cgroup": "0::/pod/box\n",
        "proc/self/mountinfo": "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n",
    } | {f"sys/fs/cgroup/{at}/memory.max": f"{n}\n" for at, n in limits.items()}


def memory_version_1(limits, top="/"):
    return {
        "proc/self/cgroup": "5:cpu:/other\n4:memory:/pod/box\n0::/\n",
        "proc/self/mountinfo": "33 32 0:30 / /cpu rw - cgroup cgroup rw,cpu\n"
        f"34 32 0:31 {top} /m\\040y rw - cgroup cgroup rw,memory\n",
    } | {f"m y/{at}/memory.limit_in_bytes": f"{n}\n" for at, n in limits.items()}


NO_LIMIT = 2**63 - 4096  # as version 1 writes it
HIDDEN_PARENT = {"m y/memory.stat": "rss 5\nhierarchical_memory_limit 700\n"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, math.inf),
        (memory_version_2({"pod/box": "max", "other": 100}), math.inf),
        (memory_version_2({"pod/box": "max", "pod": 300}), 300),
        (memory_version_2({"pod/box": 200, "pod": 300, ".": "what is this"}), 200),
        (memory_version_1({"pod/box": NO_LIMIT, "pod": 400, ".": NO_LIMIT, "other": 100}), 400),
        (memory_version_2({".": 100}) | {"proc/self/cgroup": "0::/../elsewhere\n"}, math.inf),
        (memory_version_1({".": 800, "box": 600}, top="/pod"), 600),
        (memory_version_1({".": 500}, top="/pod/box"), 500),
        (memory_version_1({".": NO_LIMIT}, top="/pod/box") | HIDDEN_PARENT, 700),
    ],
)
def test_memory_limits(cores, tmp_path, files, expected):
    cores(files=files)
    assert memory_limit(tmp_path) == expected
    if sys.platform == "linux":  # no machine has the second size
        assert (room_for(3e8, tmp_path) == 3e8) == (expected > 1e10)
        assert room_for(1e18, tmp_path) < 1e15


def test_the_pipeline_keeps_to_the_memory_limit(cores, tmp_path):
    memory = pytest.importorskip("randgs_paper.pipeline.memory")
    cores(files=memory_version_2({"pod": 900_000_000}))
    assert memory.machine_mb(tmp_path) == 900


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs more cores than the quota")
def test_the_pipeline_takes_all_cores_to_mean_the_quota(tmp_path):
    pytest.importorskip("snakemake")
    code = """if True:
        import joblib
        from snakemake.cli import main
        joblib.cpu_count = lambda: 1
        main()
    """
    command = [sys.executable, "-c", code, "-nF", "figure4", "--directory", tmp_path]
    top = Path(__file__).parents[3]
    plan = subprocess.run(command, cwd=top, capture_output=True, text=True, check=True)
    assert "rule timed_qr" in plan.stdout + plan.stderr
    assert "threads: " not in plan.stdout + plan.stderr  # Snakemake leaves out a count of 1


def test_bound_ranks_share_a_quota(cores):
    files = launched([range(8), range(8, 16)], 0)
    assert cores("MPI_LOCALNRANKS=2", files, range(8), quota=6) == 3


@pytest.mark.parametrize(("value", "expected"), [("5", 5), ("3,2", 3), ("0", 1), ("", 1)])
def test_omp_num_threads_decides(cores, value, expected):
    cores(f"OMP_NUM_THREADS={value} SLURM_CPUS_PER_TASK=1")
    assert team.thread_count.__wrapped__() == expected
