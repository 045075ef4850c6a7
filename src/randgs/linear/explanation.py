"""`Solver.plan`: what has been chosen for the present matrix, and why, in words."""

from randgs.linear.plan import Plan

_EQUILIBRATES = "It equilibrates A, whose rows or columns differ widely in size."
_WITHOUT = {
    "pyamg": "Multigrid was not considered, because the package pyamg is not installed.",
    "rslab": "Any factorization is SuperLU's, which is slower, because rslab is not installed.",
}


class Explanation:
    """It lists the plans that were built, and the packages that were `missing`."""

    def __init__(self) -> None:
        self.missing: tuple[str, ...] = ()
        self._plans: list[Plan] = []
        self._is_of_earlier_matrix = False

    def note(self, plan: Plan) -> None:
        before = [] if self._is_of_earlier_matrix else self._plans
        self._plans = [*(each for each in before if each != plan), plan]
        self._is_of_earlier_matrix = False

    def turn_stale(self) -> None:
        """The matrix has changed. The last plan stands until there is another."""
        self._plans, self._is_of_earlier_matrix = self._plans[-1:], True

    def describe(self, is_equilibrated: bool, has_resorted: bool) -> str:
        if not self._plans:
            return "Nothing is chosen yet. The first solve will do that."
        lines = [_EQUILIBRATES] if is_equilibrated else []
        lines += [f"It tried {each}, because {each.reason}." for each in self._plans]
        if has_resorted:
            lines.append("It uses factors and refinement, because that left x in doubt.")
        else:
            lines[-1] = lines[-1].replace("It tried", "It uses", 1)
        return "\n".join(lines + [_WITHOUT[package] for package in self.missing])
