"""Turn the claims and the provenance into pages for the report, which cannot show CSV or JSON."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from randgs_paper.claims.page import HEADINGS
from randgs_paper.pipeline.files import read_json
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
.holds { color: #0072b2; } .differs { color: #d55e00; } .not { color: #777; }
"""
_VERDICTS = ("differs", "holds", "not tested")


def run(
    claims: Path,
    record: Path,
    claims_page: Path,
    provenance_page: Path,
    pictures: Sequence[Path] = (),
    overview: Path | None = None,
) -> None:
    if overview:
        overview.write_text(_overview(pictures, read_table(claims)), encoding="utf-8")
    _write_page(claims_page, "The paper's claims", _claims_sections(read_table(claims)))
    _write_page(provenance_page, "Provenance", _provenance_sections(read_json(record)))


def _overview(pictures: Sequence[Path], claims: pd.DataFrame) -> str:
    """The body of the report's first page: each figure beside its verdicts."""
    parts, by_name = [f"<style>{_OVERVIEW_STYLE}</style>"], {path.stem: path for path in pictures}
    for name, rows in claims.groupby("figure", sort=False):
        counts = rows["verdict"].value_counts()
        summary = ", ".join(
            f"{verdict}: {counts[verdict]}" for verdict in _VERDICTS if verdict in counts
        )
        images = [_image(by_name[key]) for key in (name, f"{name}-sweep") if key in by_name]
        verdicts = "".join(map(_verdict_row, rows.itertuples()))
        parts.append(
            f'<h2>{HEADINGS[name]} <small>{summary}</small></h2><div class="pair">'
            + (f"<div>{''.join(images)}</div>" if images else "")
            + f"<table>{verdicts}</table></div>"
        )
    return "\n".join(parts)


def _image(path: Path) -> str:
    content = b64encode(path.read_bytes()).decode()
    return f'<img alt="{path.stem}" src="data:image/png;base64,{content}">'


def _verdict_row(row: Any) -> str:
    verdict = row.verdict + (", marginal" if row.marginal else "")
    return (
        f'<tr title="{escape(row.measured)}"><td class="{row.verdict.split()[0]}">{verdict}</td>'
        f"<td>{escape(row.claim)}</td></tr>"
    )


def _claims_sections(claims: pd.DataFrame) -> dict[str, str]:
    groups = {verdict: claims[claims["verdict"] == verdict] for verdict in _VERDICTS}
    return {
        f"{verdict.capitalize()}: {len(group)} of {len(claims)}": _table(group)
        for verdict, group in groups.items()
    }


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


def _write_page(path: Path, title: str, sections: dict[str, str]) -> None:
    body = "".join(f"<h2>{heading}</h2>\n{html}\n" for heading, html in sections.items())
    path.write_text(
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n{body}</html>\n",
        encoding="utf-8",
    )
