"""What a command shows: its report, its progress, its errors and its exit status."""

import io
import json
import math
import shutil
import sys
import textwrap
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

SOLVED, NOT_CONVERGED, BAD_INPUT, DEFECT = range(4)
_LABEL_WIDTH = 16


class Report:
    """A result twice over: as lines for people, and as fields for programs."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.fields: dict[str, Any] = {}
        self.solved = True

    def add(self, label: str, text: str, /, **fields: Any) -> None:
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
        pieces = textwrap.wrap(
            text, max(width - _LABEL_WIDTH, 40), break_long_words=False, break_on_hyphens=False
        )
        self.lines.append(label.ljust(_LABEL_WIDTH) + ("\n" + " " * _LABEL_WIDTH).join(pieces))
        self.fields.update(fields)

    def add_table(self, rows: list[list[str]], /, **fields: Any) -> None:
        """The first column is aligned left and the others right."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        self.lines.append("")
        for first, *others in rows:
            cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True))
            self.lines.append("  ".join([first.ljust(widths[0]), *cells]).rstrip())
        self.lines.append("")
        self.fields.update(fields)


def format_seconds(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"


@contextmanager
def working(doing: str, parts: int | None = None) -> Iterator[Any]:
    """Show a running clock on a terminal, and a bar if the work has parts to count."""
    from tqdm import tqdm

    from randgs.kernels.runtime.notice import NOTICE

    done, NOTICE.needs_terminal = threading.Event(), False
    layout = "{desc:<30}|{bar}| {n}/{total} [{elapsed}]" if parts else "{desc} [{elapsed}]"
    with tqdm(desc=doing, total=parts, bar_format=layout, leave=False, disable=None) as line:

        def tick() -> None:
            while not done.wait(1):
                line.refresh()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield line
        finally:
            NOTICE.needs_terminal = True
            done.set()
            clock.join()


def run(command: Callable[[], Report], as_json: bool) -> NoReturn:
    """Print the command's report or its error, and exit with the status that says which."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may hold anything
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            report = command()
    except (ValueError, OSError, MemoryError) as error:
        print(f"randgs: error: {_describe(error)}", file=sys.stderr)
        if as_json:
            print(json.dumps({"error": _describe(error)}))
        sys.exit(BAD_INPUT)
    except Exception:  # Python's own status for this is 1, which would read as "not converged"
        traceback.print_exc()
        sys.exit(DEFECT)
    print(json.dumps(_plain(report.fields)) if as_json else "\n".join(report.lines).rstrip())
    sys.exit(SOLVED if report.solved else NOT_CONVERGED)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from tqdm import tqdm

    tqdm.write(f"randgs: warning: {message}", file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return f"out of memory. {error}" if isinstance(error, MemoryError) else str(error)


def _plain(value: Any) -> Any:
    """Strict JSON has no NumPy types, no NaN and no infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
