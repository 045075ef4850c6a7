"""The check that a sketch sees what is new in a column."""

import warnings

MOST_SHRINKAGE = 4.0  # ‖q‖ / ‖Θq‖ beyond this: the sketch is all but blind to q
_ALARMING_SHRINKAGE = 1e3
_ADVICE = "use a larger sketch or another kind, or leave sketch_size open"


class BlindnessCheck:
    """`smallest` is the least normal number of the basis's type."""

    def __init__(self, may_replace: bool, smallest: float) -> None:
        self._may_replace, self._smallest, self._has_warned = may_replace, smallest, False

    def needs_new_sketch(self, norm: float, sketched_norm: float, column: int) -> bool:
        """Whether to replace the sketch for shrinking a vector so much. If it must stay, say so."""
        if norm <= MOST_SHRINKAGE * sketched_norm:
            return False
        if self._may_replace:
            return True
        if sketched_norm <= self._smallest * norm:
            raise ValueError(f"the sketch maps what is new in column {column} to zero: {_ADVICE}")
        if norm > _ALARMING_SHRINKAGE * sketched_norm and not self._has_warned:
            self._has_warned = True
            message = f"the sketch barely sees column {column}, so Q is ill-conditioned: {_ADVICE}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return False
