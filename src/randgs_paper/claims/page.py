"""Write a claims table into a Markdown page: `python -m randgs_paper.claims.page TABLE PAGE`.

The page gets what it has markers for: the summary, the claims, and the tables beside that one.
"""

import argparse
import re
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from randgs_paper.claims import summary
from randgs_paper.claims.claim import PAPER
from randgs_paper.claims.wording import number

HEADINGS = {
    "figure1": "Figure 1",
    "figure2": "Figure 2",
    "figure3": "Figure 3",
    "figure4": "Cost (figure 4)",
    "costs": "Flops and synchronizations",
    "theorems": "Theorems",
    "omega-bound": "The bound ω̄",
    "arnoldi": "Arnoldi and GMRES",
    "sketch-kinds": "Kind of sketch",
    "step2": "Step 2",
    "step4": "Step 4",
}
QUESTIONS = "Our own questions"
_SUMMATION_COLUMNS = {
    "unstable_from": "cond(Q) passes 100 at i",
    "leaves_one_at": "cond(Q) passes √10 at i",
    "cond_q": "last cond(Q)",
}


def updated(page: str, table: Path) -> str:
    """The page with each table between its two markers."""
    blocks = {
        "summary": (table, _sentences),
        "claims": (table, _claims),
        "varied-layers": (table.parent / "varied-layers/claims.csv", _varied_layers),
        "survey": (table.parent / "survey/claims.csv", _survey),
        "summation": (table.parent / "studies/summation.csv", _summation),
        "cgs-error": (table.parent / "studies/cgs-error.csv", _cgs_error),
    }
    found = False
    for name, (path, written) in blocks.items():
        markers = f"<!-- {name}: start -->", f"<!-- {name}: end -->"
        before, start, rest = page.partition(markers[0])
        _, end, after = rest.partition(markers[1])
        if start and end:
            text = written(_with_seeds(path) if path == table else _read(path))
            page = "\n\n".join([before + start, text, end + after])
            found = True
    if not found:
        raise ValueError("the page needs the lines <!-- claims: start --> and <!-- claims: end -->")
    return page


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _with_seeds(table: Path) -> pd.DataFrame:
    """The claims, with what a run of several seeds beside them says of each."""
    claims, path = summary.with_outcomes(_read(table)), table.parent / "seeds/claims.csv"
    if not path.exists():
        return claims
    seeds = claims["id"].map(_read(path).set_index("id")["seeds"]).fillna("")
    changes = summary.changes_with_the_seed(seeds)
    return claims.assign(seeds=seeds, marginal=claims["marginal"] | changes)


def _sentences(claims: pd.DataFrame) -> str:
    text = " ".join(summary.sentences(claims, quote="`"))
    return textwrap.fill(text, 100, break_on_hyphens=False)


def _claims(claims: pd.DataFrame) -> str:
    rows = summary.with_outcomes(claims)
    is_papers = rows["origin"] == PAPER
    parts = {HEADINGS[name]: each for name, each in rows[is_papers].groupby("figure", sort=False)}
    questions = {} if is_papers.all() else {QUESTIONS: rows[~is_papers]}
    counts = _counts(parts | {"**All of the paper's**": rows[is_papers]} | questions)
    return "\n\n".join([counts, *(_section(*part) for part in (parts | questions).items())])


def _varied_layers(claims: pd.DataFrame) -> str:
    """Of figure 2's claims on each input, those whose outcome depends on the input."""
    rows = summary.with_outcomes(claims)
    cells = [
        [
            _named(next(each.itertuples())),
            *(f"{_verdict(row)}<br>{_measured(row)}" for row in each.itertuples()),
        ]
        for _, each in rows.groupby("id", sort=False)
        if each["outcome"].nunique() > 1
    ]
    return _markdown(["Claim", *map(_escaped, rows["data"].unique())], cells)


def _survey(counts: pd.DataFrame) -> str:
    rows = [
        [
            _named(row),
            summary.share_that_holds(int(row.holds), int(row.differs)),
            row.marginal,
            _escaped(row.differs_on).replace("; ", ", "),
        ]
        for row in counts.itertuples()
    ]
    return _markdown(["Claim", "Holds on", "Marginal on", "Differs on"], rows)


def _summation(study: pd.DataFrame) -> str:
    """For CGS and CGS2 the point of failure; for the others also how far they degrade."""
    orders, rows = list(study["order"].unique()), []
    for (data, process), runs in study.groupby(["data", "process"], sort=False):
        shown = ["unstable_from"] if process.startswith("CGS") else ["leaves_one_at", "cond_q"]
        for column in shown:
            values = (number(float(value)).replace("inf", "never") for value in runs[column])
            rows.append([_escaped(data), process, _SUMMATION_COLUMNS[column], *values])
    return _markdown(["Input", "Process", "Quantity", *orders], rows)


def _cgs_error(study: pd.DataFrame) -> str:
    ways = list(dict.fromkeys(study["norm"] + ", in " + study["evaluated_in"]))
    rows = [
        [
            product,
            *(
                f"{float(row.growth):.0f}× to {number(float(row.largest))}"
                for row in each.itertuples()
            ),
        ]
        for product, each in study.groupby("product", sort=False)
    ]
    return f"Data: {_escaped(study['data'][0])}.\n\n{_markdown(['w − Q r by', *ways], rows)}"


def _counts(parts: dict[str, pd.DataFrame]) -> str:
    counts = [
        [
            heading,
            *(str((rows["outcome"] == outcome).sum()) for outcome in summary.OUTCOMES),
            str(rows["marginal"].sum()),
        ]
        for heading, rows in parts.items()
    ]
    return _markdown(["Claims about", *summary.OUTCOMES, "marginal"], counts)


def _section(heading: str, rows: pd.DataFrame) -> str:
    inputs = "; ".join(dict.fromkeys("; ".join(filter(None, rows["data"])).split("; ")))
    cells = [
        [_named(row), _criterion(row), _measured(row), _verdict(row)] for row in rows.itertuples()
    ]
    table = _markdown(["Claim", "Criterion", "Measured", "Verdict"], cells)
    return f"### {heading}\n\nData: {_escaped(inputs) or 'none'}.\n\n{table}"


def _named(row: Any) -> str:
    return f"{_escaped(row.claim)}<br>`{row.id}`"


def _criterion(row: Any) -> str:
    return _escaped(row.criterion) + (f"<br>*{_escaped(row.note)}*" if row.note else "")


def _measured(row: Any) -> str:
    return _escaped(row.measured).replace("; ", "<br>")


def _verdict(row: Any) -> str:
    outcome = f"**{row.outcome}**" if row.outcome == summary.OTHER_BEHAVIOUR else row.outcome
    seeds = f"<br>holds with {row.seeds} seeds" if row.seeds and row.marginal else ""
    return outcome + (", marginal" if row.marginal else "") + seeds


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _escaped(text: str) -> str:
    return re.sub(r"([\\|<*`\[])", r"\\\1", text)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a claims table into a Markdown page.")
    parser.add_argument("table", type=Path, help="such as results/reference/claims.csv")
    parser.add_argument("page", type=Path, help="such as docs/claims.md")
    paths = parser.parse_args()
    try:
        page = updated(paths.page.read_text(encoding="utf-8"), paths.table)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    paths.page.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
