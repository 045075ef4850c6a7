"""Timing contestants side by side, and putting the results on a page."""

import math
import os
import platform
import re
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

ROUNDS = 5
_SETTLE_SECONDS = 0.15  # until the last contestant's threads have stopped spinning
_SHORTEST_SECONDS = 0.1


@dataclass(frozen=True)
class Timed:
    """Returned by a contestant that times itself."""

    seconds: float
    value: Any


FAILED = Timed(math.inf, math.nan)
# Is given a cap in seconds, and has `FAILED` if it does not get to the answer within that.
Peer = Callable[[float], Timed]


@dataclass(frozen=True)
class Result:
    seconds: list[float]
    accuracy: Any

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


@dataclass(frozen=True)
class Row:
    """`ratios` are the peer's times over ours, round by round. None of them: the peer is absent."""

    work: str
    peer: str
    ours: float | None
    theirs: float | None
    ratios: list[float]
    accuracy: str = ""


def mean(work: str, peer: str, rows: list[Row]) -> Row:
    """Over the systems that a peer solves. One that only the peer solves makes it zero."""
    rounds = zip(*(row.ratios for row in rows if row.ratios), strict=False)
    means = [statistics.geometric_mean(ratios) if min(ratios) else 0.0 for ratios in rounds]
    return Row(f"**{work}, geometric mean**", peer, None, None, means)


def _time(contestant: Callable[[], Any]) -> Timed:
    time.sleep(_SETTLE_SECONDS)
    calls, start = 0, time.perf_counter()
    while True:
        value, calls = contestant(), calls + 1
        elapsed = time.perf_counter() - start
        if isinstance(value, Timed):
            return value
        if elapsed >= _SHORTEST_SECONDS:
            return Timed(elapsed / calls, value)


def race(
    contestants: dict[str, Callable[[], Any]],
    accuracy: Callable[[Any], Any] = lambda _: None,
    rounds: int | None = None,
    so_far: dict[str, Result] | None = None,
) -> dict[str, Result]:
    """Alternate the contestants. The accuracy is measured on each one's first result."""
    results = so_far or {}
    for _ in range(ROUNDS if rounds is None else rounds):
        for name, contestant in contestants.items():
            timed = _time(contestant)
            if name not in results:
                results[name] = Result([], accuracy(timed.value))
            results[name].seconds.append(timed.seconds)
            del timed
    return results


def _shown(accuracy: Any) -> str:
    values = accuracy if isinstance(accuracy, tuple) else (accuracy,)
    return ", ".join("–" if value is None else f"{value:.2g}" for value in values)


def compare(
    work: str,
    results: dict[str, Result],
    peer: str,
    measure: str = "",
    ours: str = "randgs",
) -> Row:
    """The row for one peer. `measure` names what the accuracy is."""
    own, other = results[ours], results.get(peer)
    if other is None:
        return Row(work, peer, own.median, None, [])
    ratios = [theirs / mine for mine, theirs in zip(own.seconds, other.seconds, strict=True)]
    accuracy = f"{measure} {_shown(own.accuracy)} / {_shown(other.accuracy)}" if measure else ""
    return Row(work, peer, own.median, other.median, ratios, accuracy)


def against_best(
    work: str,
    ours: Callable[[], Timed],
    peers: dict[str, Peer],
    cap_for: Callable[[float], float],
    rounds: int = 3,
    measure: str = "residual",
) -> Row:
    """Each peer runs once, for as long as the best before it took. The winner is then raced.

    `cap_for` gives the first peer's cap from our own time. All return that `measure`.
    """
    own = _time(ours)
    best, winner = Timed(cap_for(own.seconds), None), None
    for name, peer in peers.items():
        timed = _time(partial(peer, best.seconds))
        if timed.seconds < best.seconds:
            best, winner = timed, name
    if winner is None:
        return Row(work, f"none within {best.seconds:.0f} s", own.seconds, None, [])
    first = {"randgs": Result([own.seconds], own.value), winner: Result([best.seconds], best.value)}
    finalists = {"randgs": ours, winner: partial(peers[winner], 10 * best.seconds + 1)}
    return compare(work, race(finalists, rounds=rounds - 1, so_far=first), winner, measure)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores"


def rewrite(page: Path, sections: dict[str, str]) -> None:
    """Replace what stands between each section's two markers."""
    text = page.read_text(encoding="utf-8")
    for name, body in sections.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        text = f"{text[: text.index(begin)]}{begin}\n\n{body}\n\n{text[text.index(end) :]}"
    page.write_text(text, encoding="utf-8")
