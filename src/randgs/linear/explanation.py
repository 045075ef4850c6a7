"""`Solver.plan`: what has been chosen for the present matrix, and why, in words."""

from randgs.direct import supernodal
from randgs.linear.facts import Facts
from randgs.linear.rung import Rung
from randgs.precondition.multigrid import coarsening
from randgs.precondition.table import AUTO

_EQUILIBRATES = "It equilibrates A, whose rows or columns differ widely in size."
_WITHOUT = {
    coarsening: "Multigrid was not considered, because the package pyamg is not installed.",
    supernodal: "Any factorization is SuperLU's, which is slower, because rslab is not installed.",
}


class Explanation:
    """It lists the rungs that were built, and the packages that were missing."""

    def __init__(self) -> None:
        self._rungs: list[Rung] = []
        self._needs_packages = self._is_of_earlier_matrix = False

    def note_missing(self, facts: Facts) -> None:
        self._needs_packages = facts.is_large and (facts.asked is AUTO or facts.asked.is_direct)

    def note(self, rung: Rung) -> None:
        before = [] if self._is_of_earlier_matrix else self._rungs
        self._rungs = [*(each for each in before if each != rung), rung]
        self._is_of_earlier_matrix = False

    def turn_stale(self) -> None:
        """The matrix has changed. The last rung stands until there is another."""
        self._rungs, self._is_of_earlier_matrix = self._rungs[-1:], True

    def describe(self, is_equilibrated: bool, has_resorted: bool) -> str:
        if not self._rungs:
            return "Nothing is chosen yet. The first solve will do that."
        lines = [_EQUILIBRATES] if is_equilibrated else []
        lines += [f"It tried {each}, because {each.why}." for each in self._rungs]
        if has_resorted:
            lines.append("It uses factors and refinement, because that left x in doubt.")
        else:
            lines[-1] = lines[-1].replace("It tried", "It uses", 1)
        if self._needs_packages:
            lines += [words for package, words in _WITHOUT.items() if not package.is_available()]
        return "\n".join(lines)
