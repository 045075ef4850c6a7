"""Random embeddings of long vectors, and the rules for their sizes."""

from typing import Any

from randgs import validation
from randgs.sketches.base import Sketch
from randgs.sketches.dense import Gaussian, Rademacher
from randgs.sketches.sizes import certifying_size, practical_size, rademacher_size, srht_size
from randgs.sketches.sparse_sign import SparseSign
from randgs.sketches.srht import SRHT
from randgs.sketches.wrapped import UserSketch

SKETCHES: dict[str, type[Sketch]] = {
    "srht": SRHT,
    "gaussian": Gaussian,
    "rademacher": Rademacher,
    "sparse-sign": SparseSign,
}


def make_sketch(sketch: Any, size: int | None, n: int, wanted: int, rng: validation.Seed) -> Sketch:
    """The operator that a call's `sketch` and `sketch_size` mean; `wanted` is the default size."""
    if isinstance(sketch, str):
        kind = validation.choice("sketch", sketch, SKETCHES)
        k = kind.usable_size(wanted, n) if size is None else validation.count("sketch_size", size)
        return kind(k, n, rng)
    operator = sketch if isinstance(sketch, Sketch) else UserSketch(sketch)
    if operator.shape[1] != n:
        raise ValueError(
            f"the sketch has {operator.shape[1]} columns, but the vectors have {n} rows"
        )
    if size not in (None, operator.shape[0]):
        raise ValueError(f"sketch_size is {size}, but the sketch has {operator.shape[0]} rows")
    return operator


__all__ = [
    "SKETCHES",
    "SRHT",
    "Gaussian",
    "Rademacher",
    "Sketch",
    "SparseSign",
    "certifying_size",
    "make_sketch",
    "practical_size",
    "rademacher_size",
    "srht_size",
]
