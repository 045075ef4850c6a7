"""Something that has not helped is tried ever more rarely, so that it never costs much."""

_LONGEST_PAUSE = 64


class Backoff:
    """After each failure in a row, it sits out twice as many turns, beginning with `first`."""

    def __init__(self, first: int) -> None:
        self._first = self._pause = first
        self._left = 0

    def sits_out(self) -> bool:
        """Count a turn."""
        is_paused, self._left = self._left > 0, max(0, self._left - 1)
        return is_paused

    def fail(self) -> None:
        self._left, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE)

    def succeed(self) -> None:
        self._pause = self._first
