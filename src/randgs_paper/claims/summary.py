"""What a claims table comes to: an outcome for each row, and a few sentences for them all."""

from collections.abc import Iterable, Iterator

import pandas as pd

from randgs_paper.claims.claim import PAPER
from randgs_paper.claims.table import CLAIMS
from randgs_paper.problems import cloak, stand_in

HOLDS, NOT_TESTED = "holds", "not tested"
OTHER_NUMBER, OTHER_BEHAVIOUR = "differs in a number", "differs in behaviour"
OUTCOMES = (HOLDS, OTHER_NUMBER, OTHER_BEHAVIOUR, NOT_TESTED)

_SUBSTITUTES = {cloak.NAME: "a look-alike of its cloak", stand_in.NAME: "a stand-in for SiO2"}


def with_outcomes(claims: pd.DataFrame) -> pd.DataFrame:
    """The table with `outcome`, and with the columns that an older table lacks."""
    origin = claims["id"].map({claim.id: claim.origin for claim in CLAIMS}).fillna(PAPER)
    lacking = {"marginal": False, "origin": origin, "behaviour": "", "seeds": "", "note": ""}
    claims = claims.assign(**{name: cells for name, cells in lacking.items() if name not in claims})
    differs = claims["verdict"] == "differs"
    outcome = claims["verdict"].mask(differs, OTHER_BEHAVIOUR)
    return claims.assign(
        marginal=claims["marginal"].astype(str).str.lower() == "true",
        outcome=outcome.mask(differs & (claims["behaviour"] == "same"), OTHER_NUMBER),
        seeds=claims["seeds"].astype(object).fillna(""),
    )


def sentences(claims: pd.DataFrame, quote: str = "") -> list[str]:
    """What holds on which input, and what depends on the seed. Our own questions are left out."""
    rows = with_outcomes(claims)
    rows = rows[rows["origin"] == PAPER]
    tested = rows[rows["outcome"] != NOT_TESTED]
    lacking = len(rows) - len(tested)
    untested = f"This run leaves {lacking} of the {len(rows)} untested." * bool(lacking)
    main = _main_result(rows.set_index("id")["outcome"])
    return list(filter(None, [_counts(tested), untested, main, *_seeds(tested, quote)]))


def changes_with_the_seed(seeds: pd.Series) -> pd.Series:
    """For cells such as "2 of 5", which count the seeds with which a claim holds."""
    counts = seeds.astype(str).str.extract(r"(\d+) of (\d+)").astype(float)
    return (counts[0] > 0) & (counts[0] < counts[1])


def share_that_holds(holds: int, differs: int) -> str:
    """Of a survey's matrices."""
    return f"{holds} of {holds + differs}" if holds + differs else NOT_TESTED


def _counts(tested: pd.DataFrame) -> str:
    in_figure = tested["figure"].str.startswith("figure")
    data = tested["data"].astype(str).where(in_figure, "")
    is_substitute = data.str.startswith(tuple(_SUBSTITUTES))
    used = [text for name, text in _SUBSTITUTES.items() if data.str.startswith(name).any()]
    groups = {
        "on its own input": in_figure & ~is_substitute,
        f"on {_listed(used)}": is_substitute,
        "in our small studies": ~in_figure,
    }
    holds = {place: tested["outcome"][rows] == HOLDS for place, rows in groups.items()}
    counts = [f"{sum(x)} of {len(x)} hold {place}" for place, x in holds.items() if len(x)]
    return f"Of the paper's statements, {_listed(counts)}." if counts else ""


def _main_result(outcomes: pd.Series) -> str:
    def are(pattern: str, *accepted: str) -> bool:
        chosen = outcomes[outcomes.index.str.fullmatch(pattern)]
        return not chosen.empty and chosen.isin(accepted).all()

    holds = (
        are("fig1-mixed-stable", HOLDS)
        and are("fig.-mixed-stable", HOLDS, NOT_TESTED)
        and are("fig1-cgs2?-unstable", HOLDS, OTHER_NUMBER)
    )
    return "Mixed-precision RGS keeps Q well conditioned where CGS and CGS2 fail." * bool(holds)


def _seeds(tested: pd.DataFrame, quote: str) -> Iterator[str]:
    ids = [quote + id + quote for id in tested["id"][changes_with_the_seed(tested["seeds"])]]
    in_figures = tested["seeds"][tested["figure"].str.startswith("figure")]
    if ids:
        yield f"Marginal verdicts, which change with the seed: {_listed(ids)}."
    if len(in_figures) and (in_figures == "").all():
        yield "The figures ran one seed; configs/five-seeds.yaml shows which verdicts depend on it."
    elif len(in_figures) and not ids:
        yield "No verdict changes with the seed."


def _listed(parts: Iterable[str]) -> str:
    *first, last = [*parts] or [""]
    return f"{', '.join(first)}{',' * (len(first) > 1)} and {last}" if first else last
