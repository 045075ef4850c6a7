"""Seeded Hermitian eigenproblems with their true spectra, from dense LAPACK in double precision."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from eigen_cases import (
    Problem,
    clustered,
    cycle,
    graded,
    grid,
    huge_entries,
    laplacian,
    path,
    singular,
    symmetric,
    true_spectrum,
)
from library_cases import DTYPES, eps, gaussian, widened
from scipy.sparse.linalg import aslinearoperator

WHICH = ["LM", "SM", "LA", "SA", "BE"]


def ranked(values, sigma=None, mode="normal", **_):
    """What `which` applies to, as SciPy documents it."""
    if sigma is None:
        return values
    above = {"normal": 1, "buckling": values, "cayley": values + sigma}[mode]
    return above / np.where(values == sigma, 1e-200, values - sigma)


def best(values, k, which, **options):
    """The positions of the wanted values."""
    theta = ranked(values, **options)
    order = np.argsort(abs(theta) if which[1] == "M" else theta, kind="stable")
    lower = {"S": k, "L": 0, "B": k // 2}[which[0]]
    return np.concatenate([order[:lower], order[len(order) - k + lower :]])


@dataclass
class HermitianProblem(Problem):
    matrices: tuple  # A and M, in double precision

    def fault(self, values, vectors):
        """What is wrong with these pairs, if anything."""
        (A, M), options, dtype = self.matrices, self.options, self.A.dtype
        if values.dtype != np.finfo(dtype).dtype or vectors.dtype != dtype:
            return "wrong types"
        wanted = self._wanted(values)
        if len(values) != options["k"] or wanted is None:
            return "a value is wrong or missing"
        X, weight = widened(vectors), A if options.get("mode") == "buckling" else M
        sizes = np.sqrt((abs(X) * (abs(weight) @ abs(X))).sum(axis=0))
        loss = abs(X.conj().T @ (weight @ X) - np.eye(len(values))) / sizes / sizes[:, None]
        if loss.max() > max(100, len(X) / 2) * eps(dtype):  # a sum of equal terms errs by so much
            return f"the vectors are {loss.max():.1e} from orthonormal"
        residuals, entries, masses = np.linalg.norm(
            [A @ X - M @ X * values, abs(A) @ abs(X), M @ X], axis=1
        )
        residuals, allowed = residuals / masses, 4 * self.errors[wanted]
        allowed += 1000 * eps(dtype) * entries / masses
        if options["sigma"] is not None or options.get("M") is not None:
            allowed += eps(dtype) ** 0.5 * abs(values)  # a value's error is of second order
        if (residuals > allowed).any():
            return f"a residual is {(residuals / allowed).max():.1e} times what is allowed"
        return None

    def _wanted(self, values):
        """Where the values are in the spectrum, if errors of the allowed size make them best."""
        distances = abs(values.astype(float)[:, None] - self.spectrum) / self.errors
        rows, matched = scipy.optimize.linear_sum_assignment(np.log1p(distances**2))
        if distances[rows, matched].max() > 1:
            return None
        which, sigma = self.options["which"], self.options["sigma"]
        ends = [ranked(self.spectrum + s * self.errors, **self.options) for s in (-1, 1)]
        low, high = np.minimum(*ends), np.maximum(*ends)
        at_pole = abs(self.spectrum - (np.inf if sigma is None else sigma)) <= self.errors
        if which[1] == "M":
            low, high = np.sort(np.abs(ends), axis=0)
            low[(ends[0] * ends[1] < 0) & ~at_pole] = 0
        else:
            low[at_pole] = -np.inf
        high[at_pole] = np.inf
        # The matched values must split into so many below all others, and the rest above.
        can_be_lower = low[matched] <= np.delete(high, matched).min()
        can_be_upper = high[matched] >= np.delete(low, matched).max()
        k = len(values)
        lower = {"S": k, "L": 0, "B": k // 2}[which[0]]
        splits = can_be_lower.sum() >= lower and can_be_upper.sum() >= k - lower
        return matched if splits and (can_be_lower | can_be_upper).all() else None


def _problem(name, A, M, wrap, options, spectrum, ordinary):
    roundings = 2000 if eps(A.dtype) < 1e-10 else 200
    errors = 2 * options["tol"] * abs(spectrum) + roundings * eps(A.dtype) * (
        abs(spectrum) + ordinary
    )
    name = f"{name}, n = {A.shape[0]}, {A.dtype}, {wrap.__name__}, M: {M is not None}, {options}"
    matrices = widened(A), scipy.sparse.eye_array(A.shape[0]) if M is None else widened(M)
    options["M"] = M if M is None or wrap is aslinearoperator else wrap(M)
    return HermitianProblem(name, wrap(A), options, spectrum, errors, matrices)


def small_problem(seed):
    """Any option, on the structures that trouble `eigs`."""
    rng = np.random.default_rng([seed, 3])
    structure = [symmetric, graded, singular, clustered, huge_entries][seed % 5]
    dtype, n = np.dtype(DTYPES[rng.integers(4)]), int(rng.choice([7, 12, 25, 60, 120]))
    A, ordinary = structure(n, complex if dtype.kind == "c" else float, rng)
    A, M = (A / 2 + A.conj().T / 2).astype(dtype), None
    if rng.random() < 0.35:
        weights = np.sqrt(rng.uniform(1, rng.choice([2, 30]), n))
        band = np.eye(n) + 0.25 * (np.eye(n, k=1) + np.eye(n, k=-1))
        M = (np.outer(weights, weights) * band / weights.mean() ** 2).astype(dtype)
    with np.errstate(divide="ignore"):  # in the condition numbers, which are not needed
        mass = np.eye(n) if M is None else widened(M)
        spectrum = true_spectrum(widened(A), mass, ordinary)[0].real
    options = {"k": int(rng.integers(1, 7)), "which": WHICH[rng.integers(5)], "sigma": None}
    if rng.random() < 0.5:
        value = spectrum[np.argsort(abs(spectrum))[rng.choice([0, rng.integers(n // 2)])]]
        sigma = value + rng.choice([0, 1e-13, 1e-9, 1e-5, 0.1, 0.1]) * rng.standard_normal()
        modes = ["normal", "cayley", "buckling"][: 2 + (spectrum.min() > 0.01)]
        options["sigma"] = float(sigma)
        options["mode"] = modes[rng.integers(len(modes))] if abs(sigma) > 0.01 else "normal"
        options["which"] = options["which"] if rng.random() < 0.5 else "LM"
    options |= {"tol": float(rng.choice([0, 0, 1e-10, 1e-6, 1e-3])), "maxiter": 300, "rng": seed}
    wraps = [np.asarray, scipy.sparse.csr_array, aslinearoperator]
    wrap = wraps[rng.integers(2 + (options["sigma"] is None))]
    return _problem(f"seed {seed}: {structure.__name__}", A, M, wrap, options, spectrum, ordinary)


def _sparse_matrix(family, rng):
    n = int(rng.integers(400, 600))
    if family == "grid":
        return grid(int(rng.integers(20, 25)), 2) if rng.random() < 0.5 else grid(8, 3)
    if family == "pieces":
        sizes = rng.choice(rng.integers(3, 150, 2), n)
        sizes = sizes[: np.searchsorted(sizes.cumsum(), n) + 1]
        return scipy.sparse.block_diag([rng.choice([path, cycle])(s) for s in sizes], "csr")
    if family == "wells":
        depths = rng.standard_normal(n) * (rng.random(n) < rng.choice([0.005, 0.1, 1]))
        return cycle(n) + scipy.sparse.diags_array(depths * 10 ** rng.uniform(-2, 2))
    edges = scipy.sparse.random_array((n, n), density=rng.uniform(1, 4) / n, rng=rng)
    if family == "bipartite":
        half = edges.tocsr()[: n // 2, : n - n // 2]
        return scipy.sparse.block_array([[None, half], [half.T, None]])
    return laplacian(edges + edges.T) if family == "graph" else edges + edges.T


def sparse_problem(seed):
    """Large enough for a polynomial, with copies, gaps, outliers and mirrored spectra."""
    rng = np.random.default_rng([seed, 4])
    family = ["grid", "pieces", "wells", "bipartite", "graph", "adjacency"][seed % 6]
    A, dtype = _sparse_matrix(family, rng), np.dtype(DTYPES[rng.integers(4)])
    n, scale = A.shape[0], rng.choice([1, -1]) * 10.0 ** rng.choice([0, 0, -12, 9])
    A = scale * (A - rng.choice([0, 0, 0, 0.02, 2, -30]) * scipy.sparse.eye_array(n))
    if dtype.kind == "c":
        phases = scipy.sparse.diags_array(np.exp(1j * gaussian(n, float, rng)))
        A = phases @ A @ phases.conj()
    A = scipy.sparse.csr_array(A / 2 + A.conj().T / 2, dtype=dtype)
    M = (scipy.sparse.eye_array(n) + path(n) / 3).astype(dtype) if seed % 7 == 6 else None
    spectrum = scipy.linalg.eigvalsh(widened(A.toarray()), M if M is None else widened(M.toarray()))
    options = {"k": int(rng.choice([1, 2, 3, 6, 11, 25])), "which": WHICH[rng.integers(5)]}
    options |= {"sigma": None, "tol": float(rng.choice([0, 0, 1e-8, 1e-4])), "rng": seed}
    if rng.random() < 0.15 or (M is not None and options["which"] == "SM"):
        sigma = np.sort(spectrum)[rng.choice([0, 3, n // 3, -1])] + rng.choice([0, 1e-3]) * scale
        options |= {"which": "LM", "sigma": float(sigma)}
    if rng.random() < 0.2:
        options["v0"] = np.ones(n)
    problem = _problem(family, A, M, scipy.sparse.csr_array, options, spectrum, abs(A).max())
    problem.name = f"seed {seed}: {problem.name}"[:200]
    return problem
