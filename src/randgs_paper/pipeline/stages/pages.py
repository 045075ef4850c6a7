"""Turn the claims and the provenance into pages for the report, which cannot show CSV or JSON."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from randgs_paper.claims import summary
from randgs_paper.claims.claim import PAPER
from randgs_paper.claims.page import HEADINGS, QUESTIONS
from randgs_paper.pipeline.files import Output, read_json
from randgs_paper.pipeline.tables import read_table

_STYLE = """
body { font: 14px/1.4 system-ui, sans-serif; margin: 1.5em; color: #111; }
table { border-collapse: collapse; }
th, td { padding: .35em .7em; border-bottom: 1px solid #ddd; text-align: left; }
td { vertical-align: top; }
pre { background: #f4f4f4; padding: 1em; }
"""
# Snakemake centres its first page, which would push the top of a long one out of reach.
_OVERVIEW_STYLE = """
.items-center:has(.pair) { align-items: flex-start; }
ul:has(.pair) { flex: 1; }
.prose:has(.pair) { max-width: none; }
.prose .pair { display: flex; flex-wrap: wrap; gap: 1.5em; align-items: flex-start; }
.prose .pair > div { flex: 3 1 34em; }
.prose .pair > table { flex: 2 1 26em; width: auto; margin: 0; }
.prose .pair img { width: 100%; margin: 0; }
.prose .pair td { padding: .15em .5em; }
.prose .pair td:first-child { white-space: nowrap; font-weight: 600; }
.prose h2 small { font-weight: 400; margin-left: 1em; }
.prose .verdict { font-size: 1.1em; max-width: 60em; }
"""
# In the order of the page of claims, which starts with what a referee looks for.
_COLOURS = {
    summary.OTHER_BEHAVIOUR: "#d55e00",
    summary.OTHER_NUMBER: "#8a6d00",
    summary.HOLDS: "#0072b2",
    summary.NOT_TESTED: "#777",
}


def run(
    claims: Path,
    record: Path,
    pictures: list[Path],
    overview: Output,
    claims_page: Output,
    provenance_page: Output,
) -> None:
    rows = read_table(claims).astype(object).fillna("")
    overview.write_text(_overview(pictures, rows), encoding="utf-8")
    _write_page(claims_page, "The paper's claims", _claims_sections(rows), _opening(rows))
    _write_page(provenance_page, "Provenance", _provenance_sections(read_json(record)))


def _opening(claims: pd.DataFrame) -> str:
    return f'<p class="verdict">{escape(" ".join(summary.sentences(claims)))}</p>\n'


def _overview(pictures: Sequence[Path], claims: pd.DataFrame) -> str:
    """The body of the report's first page: the summary, then each figure beside its verdicts."""
    parts = [f"<style>{_OVERVIEW_STYLE}</style>", _opening(claims)]
    by_name, rows = {path.stem: path for path in pictures}, summary.with_outcomes(claims)
    for name, each in rows[rows["origin"] == PAPER].groupby("figure", sort=False):
        shown = [by_name[key] for key in (name, f"{name}-sweep") if key in by_name]
        parts.append(_pair(HEADINGS[name], shown, each))
    if not (questions := rows[rows["origin"] != PAPER]).empty:
        parts.append(_pair(f"{QUESTIONS}, on what the paper does not assert", [], questions))
    return "\n".join(parts)


def _pair(heading: str, pictures: Sequence[Path], rows: pd.DataFrame) -> str:
    counts = rows["outcome"].value_counts()
    tally = ", ".join(f"{each}: {counts[each]}" for each in _COLOURS if each in counts)
    return (
        f'<h2>{heading} <small>{tally}</small></h2><div class="pair">'
        + (f"<div>{''.join(map(_image, pictures))}</div>" if pictures else "")
        + f"<table>{''.join(map(_verdict_row, rows.itertuples()))}</table></div>"
    )


def _image(path: Path) -> str:
    content = b64encode(path.read_bytes()).decode()
    return f'<img alt="{path.stem}" src="data:image/png;base64,{content}">'


def _verdict_row(row: Any) -> str:
    verdict = row.outcome + (", marginal" if row.marginal else "")
    place = "" if row.origin == PAPER else f"<td>{HEADINGS[row.figure]}</td>"
    return (
        f'<tr title="{escape(row.measured)}"><td style="color: {_COLOURS[row.outcome]}">{verdict}'
        f"</td><td>{escape(row.claim)}</td>{place}</tr>"
    )


def _claims_sections(claims: pd.DataFrame) -> dict[str, str]:
    rows = summary.with_outcomes(claims)
    is_papers = rows["origin"] == PAPER
    groups = {each: claims[is_papers & (rows["outcome"] == each)] for each in _COLOURS}
    return {
        f"{outcome.capitalize()}: {len(group)} of {is_papers.sum()}": _table(group)
        for outcome, group in groups.items()
    } | {f"{QUESTIONS}: {(~is_papers).sum()}": _table(claims[~is_papers])}


def _provenance_sections(record: dict[str, Any]) -> dict[str, str]:
    config = yaml.safe_dump(
        record["config"], sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    return {
        "Inputs": _table(pd.DataFrame(record["inputs"])),
        "Machine": _table(pd.DataFrame([record["machine"]])),
        "BLAS": _table(pd.DataFrame(record["blas"])),
        "Versions": _table(pd.DataFrame([record["versions"]])),
        "Config": f"<pre>{escape(config)}</pre>",
    }


def _table(table: pd.DataFrame) -> str:
    return "" if table.empty else table.to_html(index=False, na_rep="", border=0, escape=True)


def _write_page(path: Path, title: str, sections: dict[str, str], opening: str = "") -> None:
    body = opening + "".join(f"<h2>{heading}</h2>\n{html}\n" for heading, html in sections.items())
    path.write_text(
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n{body}</html>\n",
        encoding="utf-8",
    )
