"""Take the input of QR from a user's function f(n, m)."""

from pathlib import Path

from randgs_paper.own import OwnFunction
from randgs_paper.pipeline.dense import write_dense


def run(
    matrix: Path,
    about: Path,
    name: str,
    path: str,
    code: str,
    n: int,
    m: int,
    dtype: str = "float32",
) -> None:
    function = OwnFunction(name, path)
    if not function.takes(2):
        raise function.fault("must take (n, m), and return the n × m matrix")
    W = function.array(function(n, m), "a matrix", (n, m))
    write_dense(W, matrix, about, name, dtype, code=code)
