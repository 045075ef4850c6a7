"""Seeded eigenproblems with their true spectra, from dense LAPACK in double precision."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from library_cases import DTYPES, eps, gaussian
from scipy.sparse.linalg import aslinearoperator

WHICH = ["LM", "SM", "LR", "SR", "LI", "SI"]


def laplacian(weights):
    return scipy.sparse.csr_array(scipy.sparse.diags_array(weights.sum(axis=1)) - weights)


def path(n):
    return laplacian(scipy.sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1]))


def cycle(n):
    step = scipy.sparse.eye_array(n, k=1) + scipy.sparse.eye_array(n, k=1 - n)
    return laplacian(step + step.T)


def grid(side, dimensions):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    matrix = line
    for _ in range(dimensions - 1):
        matrix = scipy.sparse.kronsum(matrix, line)
    return scipy.sparse.csr_array(matrix)


def free_bar(nodes):
    """The stiffness and the consistent mass of linear elements."""
    h = np.diff(nodes)
    left, right = (scipy.sparse.eye_array(len(h), len(nodes), k=k, format="csr") for k in (0, 1))
    K = (right - left).T @ scipy.sparse.diags_array(1 / h) @ (right - left)
    M = sum(part.T @ scipy.sparse.diags_array(h / 6) @ part for part in (left, right, left + right))
    return K.tocsr(), M.tocsr()


def markov_generator(n, rng):
    rates = scipy.sparse.random_array((n, n), density=4 / n, rng=rng)
    return -laplacian(rates + scipy.sparse.eye_array(n, k=1) + scipy.sparse.eye_array(n, k=1 - n))


# Each structure returns a dense matrix, and the size of its ordinary entries.


def _random(n, dtype, rng):
    return gaussian((n, n), dtype, rng) / n**0.5


def _with_values(values, dtype, rng):
    basis = np.linalg.qr(_random(len(values), dtype, rng))[0]
    return basis * values @ basis.conj().T


def symmetric(n, dtype, rng):
    half = _random(n, dtype, rng)
    return half + half.conj().T + rng.choice([0, 5]) * np.eye(n), 8


def normal(n, dtype, rng):
    values = gaussian(n, complex, rng) + rng.choice([0, 5 + 5j])
    if dtype is complex:
        return _with_values(values, dtype, rng), 10
    blocks = [[[z.real, z.imag], [-z.imag, z.real]] for z in values[: n // 2]]
    core = scipy.linalg.block_diag(*blocks, *values.real[: n % 2])
    basis = np.linalg.qr(_random(n, float, rng))[0]
    return basis @ core @ basis.T, 10


def nonnormal(n, dtype, rng):
    return np.diag(np.linspace(1, 10, n)) + _random(n, dtype, rng), 10


def graded(n, dtype, rng):
    scales = np.geomspace(1, 10 ** rng.uniform(1, 5), n)[:: rng.choice([1, -1])]
    core = 0.1 * _random(n, dtype, rng)
    return scales[:, None] * (np.eye(n) + core + rng.choice([0, 1]) * core.conj().T) * scales, 100


def singular(n, dtype, rng):
    if rng.random() < 0.5:
        return (markov_generator(n, rng).toarray().T * (1 + 0.5j if dtype is complex else 1)), 10
    values = np.linspace(1, 10, n)
    values[: rng.choice([1, 3, 6, n - 3])] = 0
    return _with_values(values, dtype, rng), 10


def clustered(n, dtype, rng):
    centres = np.repeat(np.arange(1, n + 1), rng.integers(1, 5, n))[:n] * 10 / n
    return _with_values(
        centres + rng.choice([0, 1e-12, 1e-7, 1e-3]) * rng.random(n), dtype, rng
    ), 10


def huge_entries(n, dtype, rng):
    matrix, size = (symmetric if rng.random() < 0.5 else nonnormal)(n, dtype, rng)
    rows = rng.choice(n, rng.integers(1, 5), replace=False)
    matrix[rows, rows] = 10 ** rng.uniform(4, 30) * rng.choice([1, 1, 2.5], len(rows))
    return matrix, size


STRUCTURES = [symmetric, normal, nonnormal, graded, singular, clustered, huge_entries]


def true_spectrum(A, M, ordinary):
    """The values and their condition numbers. An inverse gives those that a huge norm hides."""

    def solved(matrix):
        values, left, right = scipy.linalg.eig(matrix, left=True)
        order = np.argsort(-abs(values))
        return values[order], 1 / abs((left.conj() * right).sum(axis=0))[order]

    large, large_conditions = solved(np.linalg.solve(M, A))
    norm = abs(A).max()
    if norm < 100 * ordinary:
        return large, large_conditions
    shift = (0.3 + 0.4j) * ordinary
    inverted, conditions = solved(np.linalg.solve(A - shift * M, M))
    count = len(A) - (abs(large) > max((norm * ordinary) ** 0.5, 1e-10 * norm)).sum()
    values = np.concatenate([shift + 1 / inverted[:count], large[: len(A) - count]])
    return values, np.concatenate([conditions[:count], large_conditions[: len(A) - count]])


@dataclass
class Problem:
    name: str
    A: object
    options: dict
    spectrum: np.ndarray
    errors: np.ndarray  # allowed in each value

    def scores(self, values):
        which, sigma = self.options["which"], self.options["sigma"]
        values = values if sigma is None else 1 / (abs(values - sigma) + 1e-300) + 0j
        imaginary = values.imag if self.A.dtype.kind == "c" else abs(values.imag)
        score = {"M": abs(values), "R": values.real, "I": imaginary}[which[1]]
        return 1 / score if sigma is not None else -score if which[0] == "L" else score

    def fault(self, values):
        """What is wrong with these values, if anything."""
        distances = abs(values.astype(complex)[:, None] - self.spectrum) / self.errors
        rows, matched = scipy.optimize.linear_sum_assignment(np.log1p(distances**2))
        if distances[rows, matched].max() > 1:
            return f"a value is off by {distances[rows, matched].max():.1e} times what is allowed"
        scores = self.scores(self.spectrum)
        best_left_out = np.delete(scores + self.errors, matched).min()
        if best_left_out < (scores - self.errors)[matched].max():
            return "a wanted value is missing"
        return None


def random_problem(seed):
    rng = np.random.default_rng([seed, 1])
    structure, dtype = STRUCTURES[seed % len(STRUCTURES)], np.dtype(DTYPES[rng.integers(4)])
    n, wide = int(rng.choice([12, 25, 60, 120])), complex if dtype.kind == "c" else float
    A, ordinary = structure(n, wide, rng)
    A, M = A.astype(dtype), None
    if rng.random() < 0.3:
        weights = np.sqrt(rng.uniform(1, rng.choice([2, 30]), n))
        band = np.eye(n) + 0.25 * (np.eye(n, k=1) + np.eye(n, k=-1))
        M = (weights[:, None] * band * weights / weights.mean() ** 2).astype(dtype)
    spectrum, conditions = true_spectrum(
        A.astype(wide), np.eye(n) if M is None else M.astype(wide), ordinary
    )
    which, sigma = WHICH[rng.integers(6)], None
    if rng.random() < 0.45:
        value = spectrum[np.argsort(abs(spectrum))[rng.choice([0, rng.integers(n // 2)])]]
        sigma = value + rng.choice([0, 1e-13, 1e-9, 1e-5, 0.1]) * rng.standard_normal()
        which, sigma = "LM", complex(sigma) if wide is complex else float(sigma.real)
    tol = float(rng.choice([0, 0, 1e-10, 1e-6, 1e-3]))
    wrap = [np.asarray, scipy.sparse.csr_array, aslinearoperator][rng.integers(2 + (sigma is None))]
    options = {
        "k": int(rng.integers(1, 7)),
        "which": which,
        "sigma": sigma,
        "M": M if M is None or wrap is aslinearoperator else wrap(M),
        "tol": tol,
        "method": ["auto", "cgs-gram", "rgs"][rng.integers(3)],
        "maxiter": 300,
        "rng": seed,
    }
    roundings = 2000 if eps(dtype) < 1e-10 else 200
    errors = 2 * tol * abs(spectrum) + roundings * eps(dtype) * conditions * (
        abs(spectrum) + ordinary
    )
    shown = options | {"M": M is not None}
    name = f"seed {seed}: {structure.__name__}, n = {n}, {dtype}, {wrap.__name__}, {shown}"
    return Problem(name, wrap(A), options, spectrum, errors)


def with_copies(seed):
    """A symmetric matrix with multiple eigenvalues, and options that want some of them."""
    rng = np.random.default_rng([seed, 2])
    family = ["cycle", "pieces", "square", "cube"][seed % 4]
    if family == "cycle":
        A = cycle(int(rng.integers(20, 200)))
    elif family == "pieces":
        sizes = rng.choice(rng.integers(3, 30, 2), rng.integers(4, 9))
        A = scipy.sparse.block_diag([rng.choice([path, cycle])(size) for size in sizes], "csr")
    else:
        A = (
            grid(int(rng.integers(5, 21)), 2)
            if family == "square"
            else grid(int(rng.integers(4, 9)), 3)
        )
    which, sigma = [("SM", None), ("SR", None), ("LM", None), ("LR", None), ("LM", -0.01)][
        rng.integers(5)
    ]
    options = {"k": int(rng.integers(2, 11)), "which": which, "sigma": sigma, "rng": seed}
    options["tol"] = float(rng.choice([0, 0, 1e-8, 1e-4]))
    spectrum = np.linalg.eigvalsh(A.toarray())
    errors = 2 * options["tol"] * spectrum + 1e-11
    return Problem(
        f"seed {seed}: {family}, n = {A.shape[0]}, {options}", A, options, spectrum, errors
    )
