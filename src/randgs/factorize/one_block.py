"""Block randomized Gram-Schmidt with all of W as its one block: Q = W R⁻¹, where ΘW = S R.

That takes one sketch of each column, and one pass that also measures Q. On a numerically singular W
rounding errors can leave Q ill-conditioned, so the measurement decides whether it is kept.
"""

import numpy as np

from randgs import validation
from randgs.factorize.cholesky import Gram
from randgs.kernels import tall
from randgs.kernels.panel import triangular_pass
from randgs.orthogonalize.sketched_basis import positive_triangle
from randgs.rows.space import Space
from randgs.sketches import Sketch

_ROUNDING = 0.2  # the root mean square of one rounding's relative error, in units of eps
_NEGLIGIBLE = 1e-3
_MOST_COND = 200.0  # two Cholesky steps cure this, even in single precision
_MOST_GROWTH = 4.0  # of the terms of Q R over their sum, and so of W - Q R over the roundoff
_MOST_NORM = 1e6  # of Q's columns, and of their reciprocals: their squares must not underflow


def factor(
    source: np.ndarray, basis: np.ndarray, sketch: Sketch, space: Space, rehearse: bool
) -> tuple[np.ndarray, Gram | None] | None:
    """Write Q to `basis`, and return R and QᴴQ, or None if W needs smaller blocks.

    With `rehearse` nothing is written until Q has proved good, so `basis` may hold the only W.
    """
    with np.errstate(all="ignore"):  # whatever is not finite is refused below
        double = validation.double_type(source.dtype)
        sketches = space.sum(sketch.sketch_matrix(source, space.first_row, double))
        triangle = space.agreed(_sketched_triangle, sketches, source.dtype)
        if triangle is None:
            return None
        out = None if rehearse else basis
        share = tall.transform(source, triangle, solve=True, out=out, gram=True)
        gram = Gram.of(share, basis, space)
        if gram is None or not space.agreed(_is_good, triangle, gram):
            return None
    if not rehearse:
        return triangle, gram
    # The panel kernels round alike twice, which a BLAS need not.
    anew = not triangular_pass.suits(source, basis)
    again = tall.transform(source, triangle, solve=True, out=basis, gram=anew)
    return triangle, Gram.of(again if anew else share, basis, space)


def _sketched_triangle(sketches: np.ndarray, dtype: np.dtype) -> np.ndarray | None:
    limits, sizes = np.finfo(dtype), abs(sketches).max(axis=0)
    if not ((np.sqrt(limits.tiny) < sizes) & (sizes < np.sqrt(limits.max))).all():
        return None
    triangle = positive_triangle(sketches)
    # The solve yields the Q of W + E, where E is its rounding errors: columns that are all but
    # orthogonal to everything. Row i of R is part of i + 1 partial sums, each rounded once.
    roundings = np.sqrt(np.arange(1, len(triangle) + 1))[:, None]
    errors = _ROUNDING * limits.eps * sizes * np.linalg.norm(roundings * triangle / sizes, axis=0)
    if (errors > _NEGLIGIBLE * triangle.diagonal().real).any():
        triangle = positive_triangle(np.vstack([triangle, np.diag(errors)]))
    return triangle.astype(dtype)


def _is_good(triangle: np.ndarray, gram: Gram) -> bool:
    if not gram.cond_is_within(_MOST_COND) or abs(np.log(gram.norms)).max() > np.log(_MOST_NORM):
        return False
    columns = triangle / abs(triangle).max(axis=0).astype(float)
    terms = np.linalg.norm(gram.norms[:, None] * columns, axis=0)
    squares = (columns.conj() * (gram.matrix @ columns)).real.sum(axis=0)
    return bool((terms**2 <= _MOST_GROWTH**2 * squares).all())
