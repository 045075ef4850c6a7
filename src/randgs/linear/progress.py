"""The bar of `solve`."""

import contextlib
import math
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(
    shown: bool, norms: list[float], tolerance: float, b_norm: float
) -> Iterator[Callable[[float], None] | None]:
    """Shows the digits gained. It yields the function to call when `norms` has grown."""
    start = norms[0]
    if not shown or start <= tolerance:
        yield None
        return
    from tqdm.auto import tqdm  # slow to import

    goal = max(tolerance, 1e-16 * start)
    digits = math.log10(start / goal)
    layout = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(total=digits, bar_format=layout, miniters=0) as bar:

        def show(norm: float) -> None:
            steps = len(norms) - 1
            bar.set_postfix_str(f"step {steps}, residual {norm / b_norm:.1e}", refresh=False)
            bar.n = min(digits, max(0.0, math.log10(start / max(norm, goal))))
            bar.update(0)

        yield show
