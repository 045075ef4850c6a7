import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from pipeline.harness import (
    REPOSITORY,
    SMALL,
    SNAKEMAKE,
    environment,
    jobs,
    snakemake,
    write_config,
)

from randgs_paper.pipeline.fingerprint import dependencies
from randgs_paper.pipeline.lock import take_over

STAGES = "randgs_paper.pipeline.stages"


def test_a_second_run_does_nothing_even_from_elsewhere(finished):
    output = snakemake(REPOSITORY, "reproduce-all", *SMALL, "--directory", finished)
    assert "Nothing to be done" in output


def test_a_new_value_runs_only_the_new_jobs(finished):
    more = write_config(finished, figure2={"seed": [0, 1]}, figure3={"m": [60, 30]})
    assert jobs(snakemake(finished, "--dry-run", *SMALL, more)) == {
        "qr": 2,
        "gmres": 4,
        "table": 4,
        "plot": 6,
        "plot_sweep": 1,
        "claims": 1,
        "provenance": 1,
        "all": 1,
    }


def test_times_from_another_number_of_threads_are_taken_again(finished):
    started = jobs(snakemake(finished, "--dry-run", "--cores", os.cpu_count() + 1, *SMALL))
    assert (started["timed_qr"], started["qr"], started["gmres"]) == (6, 0, 0)


def test_a_change_to_a_kernel_reruns_the_runs_but_not_the_inputs(finished, tmp_path):
    source = shutil.copytree(REPOSITORY / "src", tmp_path / "src")
    with (source / "randgs/kernels/hadamard.py").open("a") as file:
        file.write("CHANGED = True\n")
    started = jobs(snakemake(finished, "--dry-run", *SMALL, PYTHONPATH=str(source)))
    assert (started["timed_qr"], started["qr"], started["gmres"]) == (6, 5, 4)
    assert not {"synthetic_input", "cloak_input", "stand_in_input", "plot_wave"} & set(started)


def test_runs_and_plots_do_not_depend_on_each_others_code():
    qr, plot = (dependencies(f"{STAGES}.{stage}") for stage in ("qr", "pictures"))
    assert {"randgs.kernels.hadamard", "randgs.orthogonalize.mgs", "numba"} <= qr - plot
    assert {"randgs_paper.plots", "matplotlib"} <= plot - qr
    assert not {"randgs.precondition.ilu0", "randgs.io.reader"} & qr


@pytest.mark.parametrize("stage", ["qr", "gmres", "pictures"])
def test_a_stages_digest_covers_every_module_that_it_loads(stage):
    """Python's own import system is the witness, with the lazy names that the stages use."""
    lazy = {"qr": "gram_schmidt", "gmres": "arnoldi, ilu0"}
    program = (
        f"import sys, {STAGES}.{stage}; from randgs import {lazy.get(stage, '__version__')}; "
        "print(*(n for n, m in sys.modules.items() if not hasattr(m, '__path__')))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {name for name in loaded if name.startswith("randgs")} <= dependencies(
        f"{STAGES}.{stage}"
    )


@pytest.mark.slow
def test_after_a_kill_the_same_command_finishes_with_the_same_curves(fresh, small_run):
    target = "results/figure1/curves.csv"
    arguments = [target, *SMALL, write_config(fresh, figure1={"method": "rgs"})]
    with subprocess.Popen(
        [*SNAKEMAKE, *arguments],
        cwd=fresh,
        env=environment(fresh),
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        while not (logs := list(fresh.glob("logs/qr/*/*.log"))):
            assert process.poll() is None
            time.sleep(0.01)
        with pytest.raises(SystemExit, match="Another run"):
            take_over(fresh)
        os.killpg(process.pid, signal.SIGKILL)

    # The worst that a kill could leave: outputs that are cut short.
    killed = fresh / "results" / logs[0].relative_to(fresh / "logs").with_suffix("")
    for name in ("curves.csv", "runs.csv"):
        (killed / name).write_text("data,meth")

    started = jobs(snakemake(fresh, *arguments))
    assert (started["timed_qr"], started["synthetic_input"]) == (2, 0)
    whole = (small_run / target).read_text().splitlines()
    expected = [line for line in whole if line.split(",")[1] not in ("cgs", "mgs", "cgs2")]
    assert (fresh / target).read_text().splitlines() == expected
