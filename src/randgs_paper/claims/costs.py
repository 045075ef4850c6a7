"""The statements of the paper's performance analysis, checked on the counts of a study."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from randgs_paper.claims import wording as w
from randgs_paper.claims.claim import Claim, Measurement
from randgs_paper.claims.evidence import Tables


def _count(
    id: str,
    statement: str,
    quantity: str,
    accepted: w.Range,
    values: Callable[[pd.DataFrame], dict[str, float]],
) -> Claim:
    def measure(tables: Tables) -> Measurement:
        table = tables.study("costs").set_index("process")
        return Measurement(values(table), "; ".join(table["data"].unique()))

    return Claim(f"cost-{id}", "costs", statement, quantity, accepted, measure)


def _sketches_over_their_bound(t: pd.DataFrame) -> dict[str, float]:
    rgs = t.loc["rgs"]
    return {"RGS": rgs.sketch_flops / (rgs.m * 4 * rgs.n * np.log2(rgs.sketch_size + 1))}


# fmt: off
CLAIMS = [
    _count("flops-half-of-cgs", "RGS needs half the flops of CGS",
           "the number of flops, with the sketches, relative to that of CGS,",
           w.nearly_at_most(1 / 2), lambda t: {"RGS": t.flops["rgs"] / t.flops["cgs"]}),
    _count("flops-quarter-of-cgs2", "RGS needs a quarter of the flops of CGS2",
           "the number of flops, with the sketches, relative to that of CGS2,",
           w.nearly_at_most(1 / 4), lambda t: {"RGS": t.flops["rgs"] / t.flops["cgs2"]}),
    _count("flops-of-sketches", "A step's two SRHTs need at most 4 n log₂(k + 1) flops",
           "their number of flops over that bound", w.NO_LARGER, _sketches_over_their_bound),
    _count("synchronizations-like-cgs", "RGS synchronizes twice per step of Arnoldi, as CGS does",
           "the number of collective calls per step", w.Range(2, 2, sharp=True),
           lambda t: {"RGS": t.synchronizations["rgs"], "CGS": t.synchronizations["cgs"]}),
    _count("synchronizations-lagged",
           "With a lagged normalization, RGS synchronizes once per step",
           "the number of collective calls per step", w.Range(1, 1, sharp=True),
           lambda t: {"RGS": t.synchronizations["lagged rgs"]}),
]
# fmt: on
