"""The paper's remarks on experiments that it does not show, checked on the small studies."""

from randgs_paper.claims import wording as w
from randgs_paper.claims.claim import Claim, Measurement
from randgs_paper.claims.evidence import NotTested, Tables

#: For each study, the column that it varies, and its values with the paper's choice first.
_VARIED = {
    "sketch-kinds": ("sketch", ["SRHT", "Gaussian", "Rademacher"]),
    "step2": ("least_squares", ["Householder", "Richardson", "MGS"]),
}


def _no_difference(id: str, study: str, statement: str, column: str) -> Claim:
    key, (usual, *others) = _VARIED[study]

    def measure(tables: Tables) -> Measurement:
        table = tables.study(study)
        medians = table.groupby(key)[column].median()
        if any(name.lower() not in medians for name in (usual, *others)):
            raise NotTested(f"needs {usual}, {' and '.join(others)}")
        ratios = {name: medians[name.lower()] / medians[usual.lower()] for name in others}
        return Measurement(ratios, "; ".join(table["data"].unique()))

    quantity = f"its median over the seeds, relative to that with {usual},"
    return Claim(id, study, statement, quantity, w.nearly(1), measure)


def _updated_over_resketched(tables: Tables) -> Measurement:
    table = tables.study("step4")
    table = table.assign(task=table.get("task", "QR")).replace("uniform", "single")
    medians = table.pivot_table("cond_q", ["task", "precision"], "step4", aggfunc="median")
    ratios = medians["update"] / medians["sketch"]
    each = ", ".join(f"{' '.join(key)} {w.number(ratio)}" for key, ratio in ratios.items())
    inputs = "; ".join(table["data"].unique())
    return Measurement({"largest": ratios.max()}, inputs, {"largest": each})


_KIND = "The kind of sketch makes no significant difference to"
CLAIMS = [
    _no_difference("sketch-kind-stability", "sketch-kinds", f"{_KIND} cond(Q)", "cond_q"),
    _no_difference("sketch-kind-accuracy", "sketch-kinds", f"{_KIND} the error", "frobenius_error"),
    _no_difference(
        "step2-other-solvers",
        "step2",
        "While S is nearly orthonormal, Richardson or MGS in step 2 gives the same cond(Q)",
        "cond_q",
    ),
    Claim(
        "step4-update-less-stable",
        "step4",
        "Taking p − S r for the sketch of q is less stable than Θq",
        "of the median cond(Q) relative to that with Θq, in each task and precision, the largest",
        w.LARGER,
        _updated_over_resketched,
        note="The paper says that its experiments found this, and names no task or precision. "
        "So one setting that shows it is enough.",
    ),
]
