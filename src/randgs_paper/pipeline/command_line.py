"""A check of the command that started the workflow."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from randgs_paper.pipeline.errors import PipelineError

_OPTIONS = {"--configfile": r"--configf\w*(=.*)?", "--config": r"--config(=.*)?|-C.*"}


def refuse_repeats(arguments: Sequence[str]) -> None:
    """Snakemake would keep the last of a repeated option, and drop the others without a word."""
    given = list(takewhile("--".__ne__, arguments))
    counts = Counter(
        o for o, form in _OPTIONS.items() for a in given if re.fullmatch(form, a, re.S)
    )
    examples = {"--configfile": "a.yaml b.yaml", "--config": "'figure1={m: 50}' epsilon=0.1"}
    for option, count in counts.items():
        if count > 1:
            raise PipelineError(
                f"{option} is given {count} times, and only the last would count. "
                f"List them after one option: {option} {examples[option]}"
            )
