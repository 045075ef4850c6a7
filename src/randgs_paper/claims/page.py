"""Write a claims table into a Markdown page: `python -m randgs_paper.claims.page TABLE PAGE`.

Where the page has markers for them, it also gets the survey and the studies from beside the table.
"""

import argparse
import re
from pathlib import Path

import pandas as pd

from randgs_paper.claims.table import VERDICTS
from randgs_paper.claims.wording import number

HEADINGS = {
    "figure1": "Figure 1",
    "figure2": "Figure 2",
    "figure3": "Figure 3",
    "figure4": "Cost (figure 4)",
    "theorems": "Theorems",
    "omega-bound": "The bound ω̄",
    "arnoldi": "Arnoldi and GMRES",
    "sketch-kinds": "Kind of sketch",
    "step4": "Step 4",
}
_SUMMATION_COLUMNS = {
    "unstable_from": "cond(Q) passes 100 at i",
    "leaves_one_at": "cond(Q) passes √10 at i",
    "cond_q": "last cond(Q)",
}


def updated(page: str, table: Path) -> str:
    """The page with each table between its two markers."""
    blocks = {
        "claims": (table, _claims),
        "survey": (table.parent / "survey/claims.csv", _survey),
        "summation": (table.parent / "studies/summation.csv", _summation),
        "cgs-error": (table.parent / "studies/cgs-error.csv", _cgs_error),
    }
    for name, (path, written) in blocks.items():
        markers = f"<!-- {name}: start -->", f"<!-- {name}: end -->"
        before, start, rest = page.partition(markers[0])
        _, end, after = rest.partition(markers[1])
        if start and end:
            text = written(pd.read_csv(path, dtype=str, keep_default_na=False))
            page = "\n\n".join([before + start, text, end + after])
        elif name == "claims":
            raise ValueError("the page needs the lines {} and {}".format(*markers))
    return page


def _claims(claims: pd.DataFrame) -> str:
    marginal = claims["marginal"].str.lower() == "true" if "marginal" in claims else False
    groups = claims.assign(marginal=marginal).groupby("figure", sort=False)
    parts = {HEADINGS[name]: rows for name, rows in groups}
    return "\n\n".join([_summary(parts), *(_section(*part) for part in parts.items())])


def _survey(counts: pd.DataFrame) -> str:
    rows = [
        [
            f"{_escaped(row.claim)}<br>`{row.id}`",
            f"{row.holds} of {int(row.holds) + int(row.differs)}",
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


def _summary(parts: dict[str, pd.DataFrame]) -> str:
    counts = [
        [
            heading,
            *(str((rows["verdict"] == verdict).sum()) for verdict in VERDICTS),
            str(rows["marginal"].sum()),
        ]
        for heading, rows in parts.items()
    ]
    return _markdown(["Claims about", *VERDICTS, "marginal"], counts)


def _section(heading: str, rows: pd.DataFrame) -> str:
    inputs = "; ".join(dict.fromkeys("; ".join(filter(None, rows["data"])).split("; ")))
    cells = [
        [
            f"{_escaped(row.claim)}<br>`{row.id}`",
            _escaped(row.criterion),
            _escaped(row.measured).replace("; ", "<br>"),
            ("**differs**" if row.verdict == "differs" else row.verdict)
            + (", marginal" if row.marginal else ""),
        ]
        for row in rows.itertuples()
    ]
    table = _markdown(["Claim", "Criterion", "Measured", "Verdict"], cells)
    return f"### {heading}\n\nData: {_escaped(inputs) or 'none'}.\n\n{table}"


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
