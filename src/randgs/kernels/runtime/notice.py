"""Tell the user why the first run takes long."""

import sys
from typing import Any

from numba.core import event

_TEXT = "randgs: compiling for this machine, once; `randgs compile` does it ahead of time"


class CompilingNotice(event.Listener):
    """Printed at the first compilation. A kernel that comes from the cache raises no event."""

    is_said = False
    needs_terminal = True  # a program's logs are its own, but the command says it anywhere

    def on_start(self, compilation: Any) -> None:
        module = str(compilation.data["dispatcher"].py_func.__module__)
        if self.is_said or not module.startswith("randgs.") or sys.stderr is None:
            return
        if not self.needs_terminal or sys.stderr.isatty():
            from tqdm import tqdm  # which keeps clear of a progress bar

            self.is_said = True
            tqdm.write(_TEXT, file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


NOTICE = CompilingNotice()
