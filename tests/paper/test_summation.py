import numpy as np
import pytest

import randgs
from randgs_paper.experiments import arithmetic, cgs_error, common, summation, textbook
from randgs_paper.experiments.run import Run
from randgs_paper.measures import leading, tall
from randgs_paper.problems import cloak, synthetic

RUNS = [Run("cgs"), Run("cgs2"), Run("mgs"), Run("rgs", "uniform", "srht", 100, 0)]


def test_the_orders_round_as_they_say():
    # Added to 2^24 one at a time, the ones are lost; in a sum of their own they survive.
    x = np.float32([2**24, 1, 1, 1, 1, 1, 1, 1, 1])
    ones = np.ones_like(x)
    assert arithmetic.interleaved(x, ones, lanes=1) == 2**24
    assert arithmetic.interleaved(x, ones, lanes=2) == 2**24 + 4
    assert arithmetic.in_double(x, ones) == 2**24 + 8


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.method)
@pytest.mark.parametrize("order", summation.ORDERS)
def test_the_processes_are_the_librarys_up_to_rounding(run, order):
    for W in (synthetic.snapshots(501, 6), cloak.snapshots(cloak.Mesh(1, 1), 3)):
        Q, R = textbook.factor(W, run, summation.ORDERS[order])
        f = randgs.gram_schmidt(W, **common.library_options(run, len(W)))
        assert Q.dtype == R.dtype == W.dtype
        np.testing.assert_allclose(R, f.R, atol=1e-4 * abs(f.R).max())
        np.testing.assert_allclose(Q, f.Q, atol=1e-3)


def test_a_plain_loop_makes_mgs_less_stable():
    table = summation.compare(synthetic.snapshots(4000, 180), (Run("mgs"),)).set_index("order")
    assert table["cond_q"]["1 sum"] > 5 * table["cond_q"]["float64"]
    assert table["leaves_one_at"]["1 sum"] < table["leaves_one_at"]["float64"]


def test_the_products_round_as_they_say():
    # 2²⁴ + 1 rounds to 2²⁴, so the ones are lost one at a time, and survive as their sum.
    Q, results = np.ones((3, 4), np.float32, order="F"), {}
    for name, subtract in cgs_error.PRODUCTS.items():
        subtract(Q, -np.ones(4, np.float32), q := np.full(3, 2**24, np.float32))
        results[name] = q[0] - 2**24
    del results["BLAS"]
    assert results == {"each column off w": 0, "Q r first": 4, "float64": 4}


def test_the_errors_of_cgs_match_their_definitions():
    W = synthetic.snapshots(2500, 30)
    table = cgs_error.compare(W).set_index(["product", "evaluated_in", "norm"])
    f = randgs.gram_schmidt(W, "cgs")
    error = W - f.Q.astype(float) @ f.R
    for name, norm in {"spectral": 2, "Frobenius": "fro"}.items():
        curve = [
            np.linalg.norm(error[:, :i], norm) / np.linalg.norm(W[:, :i], norm)
            for i in range(1, 31)
        ]
        row = table.loc["BLAS", "float64", name]
        assert list(row) == pytest.approx(
            [max(curve[:10]), max(curve), max(curve) / max(curve[:10])], rel=1e-3
        )
    assert table["largest"].nunique() > 6
    assert table["largest"].max() < 1e-6


def test_with_the_first_passs_r_alone_the_error_of_cgs2_fails_together_with_q():
    """The possible cause that docs/claims.md gives for `fig1-cgs2-error`."""
    W = synthetic.snapshots(20_000, 300)
    Q, both, first = np.zeros_like(W), np.zeros((300, 300)), np.zeros((300, 300))
    for i, q in enumerate(W.T):
        for _ in range(2):
            r = np.array([arithmetic.interleaved(x, q, 8) for x in Q.T[:i]], W.dtype)
            first[:i, i] = first[:i, i] if both[:, i].any() else r
            both[:i, i] += r
            q = q - Q[:, :i] @ r
        first[i, i] = both[i, i] = np.linalg.norm(q)
        Q[:, i] = q / np.linalg.norm(q)
    factor = tall.triangular_factor(Q)
    q_fails = np.argmax(leading.condition_numbers(factor) > 100)
    whole, partial = (
        np.argmax(np.append(tall.factorization_errors(W, Q, R, factor), 1) > 100 * 2.0**-24)
        for R in (both, first)
    )
    assert abs(partial - q_fails) <= 10 and whole > q_fails + 20, (q_fails, partial, whole)
