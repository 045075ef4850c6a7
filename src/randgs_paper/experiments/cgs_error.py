"""How far the error of CGS grows, by how w − Q r is summed and how the error is evaluated."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import pandas as pd
from scipy.linalg.blas import get_blas_funcs

import randgs
from randgs.kernels.tall import transform
from randgs.orthogonalize.cgs import Classical
from randgs_paper.experiments import guests
from randgs_paper.measures import leading

#: The iterations that count as "at first".
EARLY = 10
_TILE_ROWS = 2048

#: q -= Q r
Subtract = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


@numba.njit
def _subtract(
    columns: np.ndarray, r: np.ndarray, q: np.ndarray, sums: np.ndarray, from_w: bool
) -> None:
    """Column by column in the type of `sums`, starting from w or from zero."""
    for start in range(0, len(q), len(sums)):
        tile = q[start : start + len(sums)]
        for row in range(len(tile)):
            sums[row] = tile[row] if from_w else 0
        for j in range(len(r)):
            column, coefficient = columns[j, start : start + len(sums)], r[j]
            for row in range(len(tile)):
                sums[row] -= coefficient * column[row]
        for row in range(len(tile)):
            tile[row] = sums[row] if from_w else tile[row] + sums[row]


def _by_columns(Q: np.ndarray, r: np.ndarray, q: np.ndarray, from_w: bool, wide: bool) -> None:
    dtype = np.result_type(q, np.float64) if wide else q.dtype
    _subtract(Q.T, r.astype(dtype), q, np.empty(_TILE_ROWS, dtype), from_w)


def _by_blas(Q: np.ndarray, r: np.ndarray, q: np.ndarray) -> None:
    get_blas_funcs("gemv", (Q,))(-1, Q, r, beta=1, y=q, overwrite_y=True)


PRODUCTS: dict[str, Subtract] = {
    "BLAS": _by_blas,
    "each column off w": partial(_by_columns, from_w=True, wide=False),
    "Q r first": partial(_by_columns, from_w=False, wide=False),
    "float64": partial(_by_columns, from_w=True, wide=True),
}


class _ClassicalWithProduct(Classical):
    def __init__(self, subtract: Subtract, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._subtract = subtract

    def remove_span(self, q: np.ndarray) -> np.ndarray:
        r = self.inner_products(self.basis, q)
        self._subtract(self.basis, r, q)
        return r


def factor(W: np.ndarray, product: str) -> randgs.Factorization:
    with guests.hosted(partial(_ClassicalWithProduct, PRODUCTS[product])) as options:
        return randgs.gram_schmidt(W, **options)


def _frobenius_norms(gram: np.ndarray) -> np.ndarray:
    return np.sqrt(np.cumsum(gram.diagonal().real))


_NORMS = {"spectral": leading.norms_from_gram, "Frobenius": _frobenius_norms}


def compare(W: np.ndarray) -> pd.DataFrame:
    """A row for each product, norm, and type in which W − Q R is formed."""
    double, rows = np.result_type(W, np.float64), []
    w_gram = transform(W, gram=True, dtype=double)
    for product in PRODUCTS:
        f = factor(W, product)
        for name, dtype in {"float64": double, "float32": W.dtype}.items():
            gram = transform(f.Q, f.R, minus=W, gram=True, dtype=dtype)
            for norm, norms in _NORMS.items():
                errors = norms(gram) / norms(w_gram)
                early, largest = errors[:EARLY].max(), errors.max()
                keys = {"product": product, "evaluated_in": name, "norm": norm}
                rows.append(keys | {"early": early, "largest": largest, "growth": largest / early})
        del f
    return pd.DataFrame(rows)
