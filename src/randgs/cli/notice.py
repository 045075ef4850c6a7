"""Tell the user why the first run takes long."""

import sys

from numba.core import event
from tqdm import tqdm

_TEXT = "randgs: compiling for this machine, once; `randgs compile` does it ahead of time"


class CompilingNotice(event.Listener):
    """Printed at the first compilation. A kernel that comes from the cache raises no event."""

    is_said = False

    def on_start(self, _: object) -> None:
        if not self.is_said:
            self.is_said = True
            tqdm.write(_TEXT, file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


NOTICE = CompilingNotice()
