"""Numbers read off a run's curves. Each carries its own description, from which the criterion
is written, so that the text and the check cannot drift apart."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from randgs_paper.claims.evidence import Evidence, NotTested
from randgs_paper.claims.wording import number
from randgs_paper.experiments.run import Run

_SYMBOLS = {
    "cond_q": "cond(Q_i)",
    "cond_s": "cond(S_i)",
    "cond_w": "cond(W_i)",
    "delta": "Δ",
    "error": "error",
    "omega": "ω",
    "omega_bound": "ω̄",
    "residual": "residual",
}


class Quantity(NamedTuple):
    text: str
    of: Callable[[Evidence, Run | None], float]
    #: A fact to show beside the number.
    remark: Callable[[Evidence, Run | None], str] | None = None
    #: The same with its iteration moved by a share of itself.
    moved: Callable[[float], "Quantity"] | None = None


def _curve(evidence: Evidence, run: Run | None, metric: str) -> pd.Series:
    """Several seeds count by their median curve, as in the figures."""
    seeds = evidence.curves(run, metric)
    return pd.Series(np.median(seeds.to_numpy(), axis=1), seeds.index)


def _from_curve(text: str, metric: str, read: Callable[[pd.Series], float]) -> Quantity:
    return Quantity(
        text.format(_SYMBOLS[metric]), lambda evidence, run: read(_curve(evidence, run, metric))
    )


def largest(metric: str, up_to: int | None = None) -> Quantity:
    text = "the largest {}" + (f" for i ≤ {up_to}" if up_to else "")
    return _from_curve(text, metric, lambda curve: curve.loc[:up_to].max(skipna=False))


def least(metric: str) -> Quantity:
    return _from_curve("the least {}", metric, lambda curve: curve.min())


def until(metric: str, i: int) -> Quantity:
    """For "stays below a level up to i"."""
    return _at_iteration(
        f"the largest {{}} for i ≤ {i}", metric, i, lambda curve, j: curve.loc[:j].max(skipna=False)
    )


def since(metric: str, i: int) -> Quantity:
    """For "is above a level from i on"."""
    return _at_iteration(
        f"the least {{}} for i ≥ {i}", metric, i, lambda curve, j: curve.loc[j:].min(skipna=False)
    )


def _at_iteration(
    text: str, metric: str, i: int, read: Callable[[pd.Series, int], float]
) -> Quantity:
    def at(j: int) -> Quantity:
        def read_at(curve: pd.Series) -> float:
            if curve.index[-1] < i:
                raise NotTested(f"needs a run that reaches i = {i}")
            return read(curve, min(j, curve.index[-1]))

        return _from_curve(text, metric, read_at)

    return at(i)._replace(moved=lambda share: at(round(i * (1 + share))))


def with_onset(quantity: Quantity, metric: str, level: float) -> Quantity:
    """Beside the number, the first i at which the curve passes the level."""

    def remark(evidence: Evidence, run: Run | None) -> str:
        curve = _curve(evidence, run, metric)
        beyond = curve.index[~(curve <= level)]
        where = f"passes {number(level)} at i = {beyond[0]}" if len(beyond) else ""
        return where or f"never passes {number(level)}"

    return quantity._replace(remark=remark)


def with_backward_error(quantity: Quantity) -> Quantity:
    """Beside the number, the normwise backward error of the last iterate, if the table has it."""

    def remark(evidence: Evidence, run: Run | None) -> str:
        with suppress(NotTested):
            return f"backward error {number(evidence.scalar(run, 'backward_error').median())}"
        return ""

    return quantity._replace(remark=remark)


def step_by_step(metric: str, references: Sequence[Run], named: str) -> Quantity:
    """A process compared at each i with the worst of several others."""

    def ratios(evidence: Evidence, run: Run | None) -> pd.Series:
        others = pd.concat([_curve(evidence, each, metric) for each in references], axis=1)
        return _curve(evidence, run, metric) / others.max(axis=1, skipna=False)

    def remark(evidence: Evidence, run: Run | None) -> str:
        each = ratios(evidence, run)
        return f"larger at {(each > 1).sum()} of {len(each)} steps"

    text = f"the median over i of the {_SYMBOLS[metric]}, relative to the largest of {named},"
    return Quantity(text, lambda *subject: ratios(*subject).median(skipna=False), remark)


def final(metric: str) -> Quantity:
    return _from_curve("the last {}", metric, lambda curve: curve.iloc[-1])


def _from_ratios(text: str, top: str, bottom: str, read: Callable[[np.ndarray], float]) -> Quantity:
    """Each seed's two curves are compared with each other, at every i."""
    return Quantity(
        text.format(f"{_SYMBOLS[top]} / {_SYMBOLS[bottom]}"),
        lambda evidence, run: read(
            (evidence.curves(run, top) / evidence.curves(run, bottom)).to_numpy()
        ),
    )


def least_ratio(top: str, bottom: str) -> Quantity:
    return _from_ratios("the least {} over all i", top, bottom, np.min)


def median_ratio(top: str, bottom: str) -> Quantity:
    return _from_ratios("the median of {} over all i", top, bottom, np.median)


def _farthest(ratios: np.ndarray, target: float) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return ratios.flat[np.argmax(abs(np.log(ratios / target)))]


def worst_ratio(top: str, bottom: str, target: float) -> Quantity:
    text = f"the {{}} farthest from {number(target)}"
    return _from_ratios(text, top, bottom, lambda ratios: _farthest(ratios, target))


def _misjudgement(evidence: Evidence, run: Run | None) -> float:
    """A constant 1 is close to any small cond(Q) too. The excess over 1 tells them apart."""
    true, estimate = (evidence.curves(run, name).to_numpy() for name in ("cond_q", "cond_s"))
    return _farthest(np.append(true / estimate, _divide(true[-1] - 1, estimate[-1] - 1)), 1)


MISJUDGEMENT = Quantity(
    "of cond(Q_i) / cond(S_i) at each i, and (cond(Q) − 1) / (cond(S) − 1) at the last, "
    "the farthest from 1",
    _misjudgement,
)


def cost(reference: Run) -> Quantity:
    """Counted passes decide. Times change from run to run, and are only shown."""

    def median(name: str) -> Quantity:
        return Quantity(
            f"the number of {name} over Q",
            lambda evidence, run: evidence.scalar(run, name).median(),
        )

    time = relative(median("seconds"), reference)
    return relative(median("passes"), reference)._replace(
        remark=lambda evidence, run: f"time {time.of(evidence, run):.2f}"
    )


def quotient(top: Quantity, bottom: Quantity) -> Quantity:
    return Quantity(
        f"{top.text} over {bottom.text}",
        lambda evidence, run: _divide(top.of(evidence, run), bottom.of(evidence, run)),
    )


def relative(quantity: Quantity, reference: Run) -> Quantity:
    return Quantity(
        f"{quantity.text}, relative to that of {reference.label},",
        lambda evidence, run: _divide(quantity.of(evidence, run), quantity.of(evidence, reference)),
    )


def _divide(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)
