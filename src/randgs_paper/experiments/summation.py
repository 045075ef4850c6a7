"""How the order of summation in inner products decides single-precision stability."""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from randgs_paper.experiments import textbook
from randgs_paper.experiments.arithmetic import Arithmetic, in_double, interleaved
from randgs_paper.experiments.run import Run, data_label
from randgs_paper.measures import leading, tall
from randgs_paper.problems import cloak, synthetic

RUNS = (
    Run("cgs"),
    Run("cgs2"),
    Run("mgs"),
    Run("rgs", "uniform", "srht", 1500, 0),
    Run("rgs", "uniform", "srht", 5000, 0),
)
ORDERS = {
    "1 sum": Arithmetic(partial(interleaved, lanes=1)),
    "8 sums": Arithmetic(partial(interleaved, lanes=8)),
    "64 sums": Arithmetic(partial(interleaved, lanes=64)),
    "float64": Arithmetic(in_double),
}


def compare(W: np.ndarray, runs: tuple[Run, ...] = RUNS) -> pd.DataFrame:
    """A row per process and order. The onsets are the first i with cond(Q_i) above √10 and 100."""
    rows = []
    for run in (run for run in runs if (run.sketch_size or 0) <= len(W)):
        for order, arithmetic in ORDERS.items():
            Q, R = textbook.factor(W, run, arithmetic)
            q_factor = tall.triangular_factor(Q)
            cond = leading.condition_numbers(q_factor)
            rows.append(
                {
                    "process": run.label,
                    "order": order,
                    "leaves_one_at": _onset(cond, np.sqrt(10)),
                    "unstable_from": _onset(cond, 100),
                    "cond_q": cond[-1],
                    "error": tall.factorization_errors(W, Q, R, q_factor).max(),
                }
            )
    return pd.DataFrame(rows)


def _onset(curve: np.ndarray, level: float) -> float:
    return min(np.flatnonzero(curve > level) + 1.0, default=np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description="Vary the order of summation in inner products.")
    parser.add_argument("--cloak", action="store_true", help="figure 2's input, on a coarser mesh")
    use_cloak = parser.parse_args().cloak
    name = cloak.NAME if use_cloak else synthetic.NAME
    W = cloak.snapshots(cloak.Mesh(24, 80), 300) if use_cloak else synthetic.snapshots(50_000, 300)
    print(data_label(name, *W.shape))
    print(compare(W).to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
