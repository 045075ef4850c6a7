"""From the pipeline's tables to the table of verdicts."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from randgs_paper.claims import costs, figures, remarks, theory
from randgs_paper.claims.claim import Claim, Measurement
from randgs_paper.claims.evidence import NotTested, Tables
from randgs_paper.claims.wording import MARGIN, SOMEWHAT, number

CLAIMS = [*figures.CLAIMS, *costs.CLAIMS, *theory.CLAIMS, *remarks.CLAIMS]
COLUMNS = [
    *("id", "figure", "claim", "criterion", "measured", "verdict", "data", "marginal"),
    *("origin", "behaviour", "seeds", "note"),
]
VERDICTS = ("holds", "differs", "not tested")


def evaluate(
    curves: Mapping[str, pd.DataFrame],
    runs: Mapping[str, pd.DataFrame],
    studies: Mapping[str, pd.DataFrame],
) -> pd.DataFrame:
    """One row per claim, from the figures' tables ("figure1", ...) and the studies' by name.

    A claim is `not tested` if the tables lack the paper's input or one of the claim's runs, or if
    such a run ended early.
    """
    tables = Tables(curves, runs, studies)
    return pd.DataFrame([judge(claim, tables) for claim in CLAIMS], columns=COLUMNS)


def judge(claim: Claim, tables: Tables) -> dict[str, Any]:
    row = {
        "id": claim.id,
        "figure": claim.figure,
        "claim": claim.statement,
        "criterion": f"{claim.quantity} {claim.accepted}",
        "origin": claim.origin,
        "note": claim.note,
    }
    try:
        found = claim.measure(tables)
    except NotTested as reason:
        return row | {
            "measured": str(reason),
            "verdict": "not tested",
            "data": "",
            "marginal": False,
            "behaviour": "",
            "seeds": "",
        }
    remark = {subject: f" ({text})" for subject, text in found.remarks.items() if text}
    parts = (
        f"{name}: {number(value)}{remark.get(name, '')}" for name, value in found.values.items()
    )
    by_seed = _verdicts_by_seed(claim, tables)
    return row | {
        "measured": "; ".join(parts),
        "verdict": "holds" if _holds(claim, found.values) else "differs",
        "data": found.data,
        "marginal": _is_marginal(claim, found, by_seed),
        "behaviour": "same" if _behaves_alike(claim, found) else "different",
        "seeds": f"{sum(by_seed)} of {len(by_seed)}" if by_seed else "",
    }


def _holds(claim: Claim, values: dict[str, float], slack: float = 0.0) -> bool:
    return all(value in claim.accepted.widened(slack) for value in values.values())


def _with_moved_iteration(claim: Claim, found: Measurement, share: float) -> set[bool]:
    return {_holds(claim, found.moved(way)) for way in (-share, share)} if found.moved else set()


def _behaves_alike(claim: Claim, found: Measurement) -> bool:
    """Whether it holds, or would if the level or the iteration that it names moved somewhat."""
    slack = 0.0 if claim.accepted.sharp else SOMEWHAT
    return _holds(claim, found.values, slack) or any(_with_moved_iteration(claim, found, SOMEWHAT))


def _is_marginal(claim: Claim, found: Measurement, by_seed: list[bool]) -> bool:
    """Whether the verdict changes with the seed, or when a limit or an iteration moves a little."""
    verdicts = {_holds(claim, found.values, slack) for slack in (-MARGIN, 0, MARGIN)}
    return len(verdicts | _with_moved_iteration(claim, found, MARGIN) | set(by_seed)) > 1


def _verdicts_by_seed(claim: Claim, tables: Tables) -> list[bool]:
    """With each seed alone. There are none if one seed ran, or if the seed changes no value."""
    measured = []
    for one_seed in tables.for_each_seed:
        with suppress(NotTested):
            measured.append(claim.measure(one_seed).values)
    depends = any(values != measured[0] for values in measured)
    return [_holds(claim, values) for values in measured] if depends else []
