"""Simulated rounding, against real number formats, and the experiment that uses it."""

import ml_dtypes
import numpy as np
import pandas as pd
import pytest

from randgs_paper import plots
from randgs_paper.experiments import arithmetic, precision, textbook
from randgs_paper.experiments.run import Run
from randgs_paper.problems import synthetic

FORMATS = {"float16": np.float16, "bfloat16": ml_dtypes.bfloat16, "float32": np.float32}
EACH_FORMAT = pytest.mark.parametrize("name", arithmetic.BITS)


@pytest.mark.parametrize("name", ["float16", "bfloat16"])
def test_every_normal_number_every_tie_and_their_neighbours_round_as_in_the_format(name):
    real = FORMATS[name]
    values = np.arange(2**15 - 2**10, dtype=np.uint16).view(real).astype(np.float32)
    values = values[values >= ml_dtypes.finfo(real).tiny]
    ties = values[:-1] + np.diff(values) / 2
    x = np.concatenate([[0], values, ties, np.nextafter(ties, 0), np.nextafter(ties, np.inf)])
    x = np.concatenate([x, -x])
    found = arithmetic.simulated(name).rounded(x)
    np.testing.assert_array_equal(found, x.astype(real).astype(float))


@pytest.mark.parametrize("name", ["float16", "float32"])
def test_doubles_round_as_in_numpy(name):
    x = np.exp(np.random.default_rng(0).uniform(-9, 11, 10**5))
    np.testing.assert_array_equal(arithmetic.simulated(name).rounded(x), x.astype(name))


def test_the_exponent_is_not_limited():
    x = np.array([2.0**-40, 2.0**40, np.inf, np.nan]) * (1 + 2.0**-10)
    np.testing.assert_array_equal(arithmetic.simulated("float16").rounded(x * (1 + 1e-5)), x)


@EACH_FORMAT
def test_products_and_sums_are_those_of_the_format(name):
    X = np.random.default_rng(0).uniform(0.5, 1, (8000, 3)).astype(FORMATS[name])
    wide, simulated = np.asfortranarray(X, float), arithmetic.simulated(name)
    lanes = sum((X[:, 0] * X[:, 1]).reshape(-1, 8), start=np.zeros(8, X.dtype))
    assert simulated.inner(wide[:, 0], wide[:, 1]) == float(sum(lanes[1:], start=lanes[0]))
    q, r = wide[:, 2].copy(), X[0, :2]
    simulated.subtract(q, wide[:, :2], r.astype(float))
    np.testing.assert_array_equal(q, (X[:, 2] - r[0] * X[:, 0] - r[1] * X[:, 1]).astype(float))
    once = arithmetic.simulated(name, wide_sums=True).inner(wide[:, 0], wide[:, 1])
    assert once == float(FORMATS[name](wide[:, 0] @ wide[:, 1]))


@EACH_FORMAT
@pytest.mark.parametrize("run", [Run("cgs2"), Run("mgs"), Run("rgs", "mixed", "srht", 50, 0)])
def test_the_factors_are_numbers_of_the_format(name, run):
    simulated = arithmetic.simulated(name)
    W = simulated.rounded(synthetic.snapshots(300, 6, "float64"))
    for X in textbook.factor(W, run, simulated):
        normal = X[abs(X) > 2.0**-14]
        np.testing.assert_array_equal(normal, normal.astype(FORMATS[name]).astype(float))


def test_long_sums_in_half_precision_break_the_classical_processes_but_not_rgs():
    rows = [row for n in (1000, 200_000) for row in precision.rows("float16", n, 20, 400, [0])]
    table = pd.DataFrame(rows)
    cond = table.pivot(index=["method", "sums"], columns="n", values="cond_q")
    assert cond[1000].max() < 3 < cond[200_000].xs("working", level="sums")[["cgs", "mgs"]].min()
    assert cond[200_000].xs("float64", level="sums").max() < 2
    assert table.query("method == 'rgs'")["error"].between(2.0**-14, 2.0**-10).all()

    figure = plots.precision_figure(table)
    assert "simulated" in figure.get_suptitle()
    for axes, metric in zip(figure.axes, ("cond_q", "error"), strict=True):
        drawn = sorted(tuple(line.get_ydata()) for line in axes.lines)
        assert drawn == sorted(tuple(x) for _, x in table.groupby(["method", "sums"])[metric])
