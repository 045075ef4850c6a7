"""The programs of programs.py, with and without `patch_scipy`."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from harness import Row, compare, race
from programs import PROGRAMS

import randgs

_LONG_SECONDS = 1  # a program that takes longer gets one round


def programs() -> Iterator[Row | str]:
    """The patch is made and undone outside the time that is measured."""
    logging.disable(logging.INFO)
    for title, make in PROGRAMS.items():
        try:
            run = make()
        except ImportError as error:
            yield f"{title} was skipped, since {error.name} is not installed."
            continue
        with randgs.patch_scipy():
            run()
        results = race({"SciPy": run}, lambda x: x, rounds=1)
        rounds = 1 if results["SciPy"].median > _LONG_SECONDS else 5
        for k in range(rounds):
            race({"SciPy": run}, rounds=min(k, 1), so_far=results)
            with randgs.patch_scipy():
                race({"randgs": run}, lambda x: x, rounds=1, so_far=results)
        ours, theirs = results["randgs"].accuracy, results["SciPy"].accuracy
        row, gap = compare(title, results, "SciPy"), abs(ours - theirs).max() / abs(theirs).max()
        yield replace(row, accuracy=f"they differ by {gap:.0e}")
