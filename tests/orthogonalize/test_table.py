"""The table tells the truth about each process, and is all that a new one needs."""

from typing import get_args

import numpy as np
import pytest
from library_cases import gaussian
from numpy.testing import assert_allclose
from pipeline.harness import SCHEMA

import randgs
from randgs.aliases import LeastSquares, SketchLike
from randgs.orthogonalize.basis import start_process
from randgs.orthogonalize.least_squares import LEAST_SQUARES
from randgs.orthogonalize.projector import ProjectorProcess
from randgs.orthogonalize.settings import Settings
from randgs.orthogonalize.table import PROCESSES, Method, ProcessKind
from randgs.rows.space import Space
from randgs.sketches import SKETCHES
from randgs_paper.pipeline.config.loading import load_config
from randgs_paper.pipeline.errors import PipelineError


def test_type_checkers_know_every_name():
    assert set(get_args(Method)) == set(PROCESSES)
    assert set(get_args(get_args(SketchLike)[0])) == set(SKETCHES)
    assert set(get_args(LeastSquares)) == set(LEAST_SQUARES)


@pytest.mark.parametrize("method", PROCESSES)
def test_abilities(method):
    kind = PROCESSES[method]
    process = start_process(Space(500), np.dtype(float), Settings(method=method, track_gram=True))
    process.extend(gaussian((500, 6)))
    assert (process.sketched is not None) == kind.sketches
    if kind.measures_gram:
        C = process.gram_factor()
        assert_allclose(C.T @ C, process.basis.T @ process.basis, atol=1e-13)


class Thrice(ProjectorProcess):
    def remove_span(self, q):
        return sum(self.remove_columns(q) for _ in range(3))


def test_a_new_process_is_one_line(monkeypatch):
    overrides = {"figure3": {"method": "thrice"}}
    with pytest.raises(PipelineError, match="must be one of"):
        load_config(SCHEMA, [], overrides)
    monkeypatch.setitem(PROCESSES, "thrice", ProcessKind(f"{__name__}:Thrice"))
    assert load_config(SCHEMA, [], overrides)["figure3"]["method"] == ["thrice"]
    diagonal = np.arange(1.0, 21)
    assert_allclose(randgs.solve(np.diag(diagonal), diagonal, 1e-12, method="thrice").x, 1)


def test_figure_3_takes_only_what_serves_arnoldi():
    assert load_config(SCHEMA, [], {"figure1": {"method": "block-rgs"}})
    with pytest.raises(PipelineError, match="must be one of"):
        load_config(SCHEMA, [], {"figure3": {"method": "block-rgs"}})
