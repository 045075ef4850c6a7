"""What a claim is."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from randgs_paper.claims.evidence import Tables
from randgs_paper.claims.wording import Range

#: Where a row comes from: the paper states it, or it only raises the question.
PAPER, OWN_QUESTION = "paper", "own question"


class Measurement(NamedTuple):
    """A number for each subject of a claim, and the input that they come from."""

    values: dict[str, float]
    data: str
    #: For some subjects, a fact to show beside the number. It is not judged.
    remarks: Mapping[str, str] = {}
    #: The values again, with the iteration that the claim names moved by a share of itself.
    moved: Callable[[float], dict[str, float]] | None = None


class Claim(NamedTuple):
    """It holds if every measured value is in the accepted range."""

    id: str
    figure: str
    statement: str
    quantity: str
    accepted: Range
    measure: Callable[[Tables], Measurement]
    origin: str = PAPER
    #: How the check follows from the paper's words, where that is not plain.
    note: str = ""
