"""Today's workflow writes what a reader of a release's results expects.

A file of its own: xdist starts files with few tests last, when the small run is there to share.
"""

import json

import pytest
from pipeline.conftest import small_run  # noqa: F401
from release import cases, surface

pytestmark = pytest.mark.slow


def keys(value):
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    return keys(value[0]) if isinstance(value, list) else None


def test_tables_begin_with_the_same_columns_and_provenance_keeps_its_keys(stored, small_run):  # noqa: F811
    for path in (stored / "results").rglob("*.csv"):
        old, new = (list(cases.rows(p)[0]) for p in (path, small_run / path.relative_to(stored)))
        assert new[: len(old)] == old, path
    old, new = (
        json.loads((p / "results/provenance.json").read_bytes()) for p in (stored, small_run)
    )
    # Their fields depend on the machine's BLAS.
    old["blas"] = {}
    assert surface.breaks(keys(old), keys(new)) == []
