"""CGS, MGS, CGS2 and RGS in a given arithmetic. The library's own processes fix theirs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from randgs.sketches import Sketch
from randgs_paper.experiments.arithmetic import Arithmetic
from randgs_paper.experiments.run import Run
from randgs_paper.experiments.sketching import draw_sketch


def factor(W: np.ndarray, run: Run, arithmetic: Arithmetic) -> tuple[np.ndarray, np.ndarray]:
    """Q and R by the run's process. RGS sketches in W's type, and forms no long inner product."""
    step: Callable  # turns w into its remainder, and returns its coefficients and its norm
    if run.randomized:
        step = _RandomizedStep(draw_sketch(run, len(W), stream=0), arithmetic)
    elif run.method == "mgs":
        step = partial(_modified_step, a=arithmetic)
    else:
        step = partial(_classical_step, a=arithmetic, passes=2 if run.method == "cgs2" else 1)
    Q, R = np.array(W, order="F"), np.zeros((W.shape[1],) * 2, W.dtype)
    for i, q in enumerate(Q.T):
        R[:i, i], norm = step(Q[:, :i], q)
        q[:], R[i, i] = arithmetic.rounded(q / norm), norm
    return Q, arithmetic.rounded(R)


def _norm(x: np.ndarray, a: Arithmetic) -> Any:
    return np.sqrt(a.inner(x, x).real)


def _classical_step(Q: np.ndarray, q: np.ndarray, a: Arithmetic, passes: int) -> tuple:
    r = np.zeros(Q.shape[1], q.dtype)
    for _ in range(passes):
        coefficients = np.array([a.inner(column, q) for column in Q.T], q.dtype)
        a.subtract(q, Q, coefficients)
        r += coefficients
    return r, a.rounded(_norm(q, a))


def _modified_step(Q: np.ndarray, q: np.ndarray, a: Arithmetic) -> tuple:
    r = np.zeros(Q.shape[1], q.dtype)
    for j, column in enumerate(Q.T):
        r[j] = a.inner(column, q)
        a.subtract(q, Q[:, j : j + 1], r[j : j + 1])
    return r, a.rounded(_norm(q, a))


class _RandomizedStep:
    """Keeps S as unit Householder vectors and the columns of its triangular factor."""

    def __init__(self, theta: Sketch, arithmetic: Arithmetic) -> None:
        self._theta, self._a = theta, arithmetic
        self._reflectors: list[np.ndarray] = []
        self._triangle = np.zeros((0, 0), np.float32)

    def __call__(self, Q: np.ndarray, q: np.ndarray) -> tuple:
        i = Q.shape[1]
        p = self._reflect(self._theta.apply(q, dtype=q.dtype))
        r = self._a.rounded(linalg.solve_triangular(self._triangle, p[:i]))
        self._a.subtract(q, Q, r)
        s = self._theta.apply(q, dtype=q.dtype)
        norm = _norm(s, self._a)
        self._add_column(self._reflect(s / norm), i)
        return r, norm

    def _reflect(self, x: np.ndarray) -> np.ndarray:
        for v in self._reflectors:
            x -= 2 * self._a.inner(v, x) * v
        return x

    def _add_column(self, x: np.ndarray, i: int) -> None:
        diagonal = -(np.sign(x[i]) or 1) * _norm(x[i:], self._a)
        self._triangle = np.pad(self._triangle.astype(x.dtype), (0, 1))
        self._triangle[:, i] = *x[:i], diagonal
        x[:i], x[i] = 0, x[i] - diagonal
        self._reflectors.append(x / _norm(x, self._a))
