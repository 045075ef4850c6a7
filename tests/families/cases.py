"""From a seed to a family, a size and a sequence of systems."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from families import (
    diffusion,
    flow,
    images,
    markov,
    networks,
    optimization,
    single,
    smoothing,
    solids,
    waves,
)
from families.parts import STEPS, between
from families.system import System
from families.truth import Truth

_MODULES = diffusion, flow, images, markov, networks, optimization, single, smoothing, solids, waves
FAMILIES = {family.__name__: family for module in _MODULES for family in module.FAMILIES}

# The share of each range of rows. The solver changes its ways at the limits that are named.
_SIZES = {
    (20, 200): 0.14,  # around multigrid's coarsest level
    (200, 1800): 0.30,
    (1800, 2000): 0.04,  # the largest that are simply factored
    (2001, 3200): 0.45,
    (3200, 12_000): 0.04,
    (12_000, 18_000): 0.02,  # a plane grid no longer fits into a narrow band
    (28_000, 48_000): 0.01,  # vectors leave the cache, and five-point stencils pass 200,000 entries
}
_LONG_ROWS = 10_000  # with more, a sequence has only two systems
_COLUMNS, _SHARE_WITH_COLUMNS = (2, 3, 4, 8, 9, 17), 0.1
_SHARE_RENUMBERED = 0.25


@dataclass(frozen=True)
class Case:
    """A sequence. Neighbours with the same matrix share one object `A`.

    Some cases also have a `block`: the last matrix with several right-hand sides.
    """

    name: str
    seed: int
    systems: tuple[System, ...]
    block: System | None


def name_of(seed):
    """The families take turns."""
    return list(FAMILIES)[seed % len(FAMILIES)]


def case(seed, most_rows=math.inf, *, rows=None):
    """The sequence of this seed, with about `rows` unknowns or else a seeded number of them."""
    rng = np.random.default_rng(seed)
    drawn = between(rng, *rng.choice(list(_SIZES), p=list(_SIZES.values())))
    rows = int(min(rows or drawn, most_rows))
    length = rng.integers(3, STEPS + 1)
    is_renumbered, has_block = rng.random(2) < (_SHARE_RENUMBERED, _SHARE_WITH_COLUMNS)
    model, choices = rng.spawn(2)
    steps = FAMILIES[name_of(seed)](model, rows)
    first = next(steps)
    n = len(first[1])
    steps = itertools.islice(itertools.chain([first], steps), 2 if n > _LONG_ROWS else length)
    systems = tuple(_systems(steps, choices.permutation(n) if is_renumbered else np.arange(n)))
    return Case(name_of(seed), seed, systems, _block(choices, systems) if has_block else None)


def _systems(steps, order):
    previous = None
    for matrix, b, fields in steps:
        if matrix is not previous:
            A, previous = csr_array(matrix)[order][:, order], matrix
            A.sum_duplicates()
            A.eliminate_zeros()
            A = csr_array((A.data, A.indices.astype(np.intc), A.indptr.astype(np.intc)), A.shape)
            truth = Truth(A)
        fields = np.broadcast_to(fields, len(b)).astype(int)
        yield System(A, b.astype(A.dtype)[order], fields[order], truth)


def _block(rng, systems):
    """The loads of the sequence, and then the same ones with errors of measurement."""
    last = systems[-1]
    loads = itertools.islice(itertools.cycle(each.b for each in systems), rng.choice(_COLUMNS))
    b = np.column_stack(list(loads))
    b[:, len(systems) :] *= 1 + 1e-3 * rng.standard_normal(b[:, len(systems) :].shape)
    return System(last.A, b, last.fields, last.truth)
