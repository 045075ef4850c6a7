"""The choices that define a Gram-Schmidt process."""

from dataclasses import dataclass
from typing import Any

from randgs.validation import Seed


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `Basis` for the first eight."""

    method: str = "rgs"
    capacity: int | None = None
    sketch: Any = "srht"
    sketch_size: int | None = None
    precision: str = "mixed"
    least_squares: str = "householder"
    safeguard: bool = True
    rng: Seed = None
    may_stop_early: bool = False  # `capacity` is a limit: take memory only as columns arrive
    replace_any_sketch: bool = False  # the caller never sees the sketch, so a bad one may go
    track_gram: bool = False  # measure QᴴQ along the way

    def comparable(self) -> dict[str, Any]:
        """What MPI ranks must agree on. The first rank's `rng` serves them all."""
        sketch = self.sketch
        if not isinstance(sketch, str):
            sketch = type(sketch).__name__, getattr(sketch, "shape", 0), getattr(sketch, "seed", 0)
        return vars(self) | {"sketch": sketch, "rng": None}


def solver_settings(method: str, sketch: Any, sketch_size: int | None, rng: Seed) -> Settings:
    """The basis of a solver: it may end early, is measured, and never keeps a sketch that fails."""
    return Settings(
        method=method,
        sketch=sketch,
        sketch_size=sketch_size,
        rng=rng,
        may_stop_early=True,
        replace_any_sketch=True,
        track_gram=True,
    )
