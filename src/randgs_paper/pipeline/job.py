"""The command that a rule runs, and how it reaches the function that the rule names."""

import argparse
import ast
import inspect
import json
import logging
import pkgutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from randgs_paper.own import OwnCodeError
from randgs_paper.pipeline.errors import PipelineError
from randgs_paper.pipeline.files import Output
from randgs_paper.pipeline.fingerprint import fingerprint, syntax_tree

#: By an argument's annotation: where a rule has it, if not in `params`; and how it is read, if
#: not as JSON.
_DIRECTIVES = {"Path": "input", "list[Path]": "input", "Output": "output"}
_READ_AS: dict[Any, dict[str, Any]] = {
    str: {"type": str},
    Path: {"type": Path},
    Output: {"type": Path},
    list[Path]: {"type": Path, "nargs": "*"},
}

logger = logging.getLogger(__name__)


def call(function: str) -> str:
    """The shell command that passes a rule's inputs, outputs and params to `module:function`.

    It stands for `script:`, which fails if the interpreter's path has a space. It ends in a digest
    of all the code that the module reaches, so that an edit reruns the job.
    """
    module, name = function.split(":")
    (run,) = (node for node in syntax_tree(module).body if getattr(node, "name", "") == name)
    words = ['"$RANDGS_PYTHON" -Pm randgs_paper.pipeline', function, "--log {log:q}"]
    for argument in run.args.args:  # read, because importing every stage would take seconds
        directive = _DIRECTIVES.get(ast.unparse(argument.annotation), "params")
        words.append(f"--{argument.arg} {{{directive}.{argument.arg}:q}}")
    return " ".join([*words, f"# code {fingerprint(module)}"])


def encode(content: Any) -> str:
    """JSON for the command line. Snakemake's report pastes it into a script, so it has no `<`."""
    return json.dumps(content).replace("<", r"\u003c")


def run_job(function: str, options: Sequence[str]) -> int:
    """Do what `call` asks for, and return the exit status."""
    run = pkgutil.resolve_name(function)
    parser = argparse.ArgumentParser(prog=function, allow_abbrev=False)
    parser.add_argument("--log", type=Path, required=True)
    for name, each in inspect.signature(run).parameters.items():
        if each.kind is not each.VAR_KEYWORD:
            reading = _READ_AS.get(each.annotation, {"type": json.loads})
            parser.add_argument(f"--{name}", required=True, **reading)
    arguments = vars(parser.parse_args(options))
    _start_logging(arguments.pop("log"))
    logger.info("%s %s", function, " ".join(options))
    start = time.perf_counter()
    try:
        run(**arguments)
    except Exception as error:
        is_expected = isinstance(error, PipelineError | OwnCodeError)
        logger.error("Error: %s", error, exc_info=not is_expected)
        if is_expected and error.__cause__:
            logger.info("It came from:", exc_info=error.__cause__)
        return 1
    logger.info("done in %.1f s", time.perf_counter() - start)
    return 0


def _start_logging(log: Path) -> None:
    """Everything goes to the log file; warnings and errors go to the terminal too."""
    terminal = logging.StreamHandler(sys.stderr)
    terminal.setLevel(logging.WARNING)
    file = logging.FileHandler(log, "w", encoding="utf-8", errors="backslashreplace")
    logging.basicConfig(format="%(message)s", handlers=[terminal, file])
    logging.getLogger("randgs_paper").setLevel(logging.INFO)
    logging.captureWarnings(True)
