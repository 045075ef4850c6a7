"""Replace the stand-in by the real matrix as soon as the collection can be reached."""

import logging
from functools import cache
from pathlib import Path

from randgs_paper.pipeline.files import read_json
from randgs_paper.problems import stand_in

logger = logging.getLogger(__name__)


def holds_stand_in(about: Path) -> bool:
    return about.is_file() and read_json(about)["name"] == stand_in.NAME


@cache
def fetch_attempt(about: Path, name: str) -> int:
    """The number that the fetch job last recorded, plus one if it would now do better.

    As one of the job's settings, it makes Snakemake rerun the job in just that case.
    """
    recorded = read_json(about)["attempt"] if about.is_file() else 0
    return recorded + (holds_stand_in(about) and _can_fetch(name))


def _can_fetch(name: str) -> bool:
    from randgs.io import fetch_file  # slow to import

    try:
        fetch_file(name)
    except (OSError, ValueError) as error:  # also a wrong setting, or a cache that is read-only
        logger.warning("Figure 3 keeps the %s: %s", stand_in.NAME, error)
        return False
    return True
