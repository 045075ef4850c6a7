"""Random bits as a function of a seed and a position, so that any range can be made alone."""

import numpy as np

from randgs.kernels.runtime.jit import inline, kernel
from randgs.kernels.runtime.plain import with_plain_form


@inline
def random_word(seed: int, position: int) -> np.uint64:
    """Output number `position` of the SplitMix64 generator."""
    word = np.uint64(seed) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def sign_bits(seed: int, row: int) -> np.uint64:
    """One bit for each row from `row` up to the next multiple of 64."""
    return random_word(seed, row >> 6) >> np.uint64(row & 63)


def _fill_plainly(out: np.ndarray, seed: int, first_row: int) -> None:
    words = random_word.py_func(seed, first_row + np.arange(out.size))
    out[:] = words.view(np.int64) * 2.0**-63


@with_plain_form(_fill_plainly, lambda out, *_: 4 * out.size)
@kernel
def fill_uniform(out: np.ndarray, seed: int, first_row: int) -> None:
    """Rows `first_row`, ... of a vector that is uniform in [-1, 1)."""
    for i in range(out.size):
        out[i] = np.int64(random_word(seed, first_row + i)) * 2.0**-63
