"""One line of a comparison."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    library: str
    method: str
    restart: int
    seconds: float
    products: int
    residual: float
    basis_bytes: int
    converged: bool
    x_error: float | None = None

    @property
    def name(self) -> str:
        return f"{self.library} {self.method}"
