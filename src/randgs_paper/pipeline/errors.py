"""The error that users see without a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class PipelineError(Exception):
    """A fault in the config or an input, with a message that says what to change."""


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except PipelineError as error:
        sys.exit(f"Error: {error}")
