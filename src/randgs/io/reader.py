"""One reader for every format, which it tells from the file's content."""

import io
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO

from randgs.io import archive, harwell_boeing, matlab, matrix_market, numpy_files, table, text
from randgs.io.errors import MatrixFileError
from randgs.io.limit import Limit
from randgs.io.problem import Matrix, Problem
from randgs.io.streams import STEP_BYTES, peek, read_to_end, unpacked

_DEEPEST_NESTING = 3
_HEADER_WITHIN = 2**14
_HARWELL_BOEING_SUFFIX = re.compile(r"\.(hb|rb|[rcip][suhzr]a)(\.|$)", re.IGNORECASE)
_FOREIGN = {
    **dict.fromkeys(
        (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"),
        "is a Python pickle, which is never loaded. Use numpy.save or scipy.sparse.save_npz",
    ),
    b"\xd0\xcf\x11\xe0": "is an Excel workbook. Save it as CSV",
    b"\x89HDF": "is an HDF5 file, but not one of MATLAB's",
    b"version https://git-lfs": "is a Git LFS pointer. Run 'git lfs pull' to get the file itself",
    b"# Created by Octave": "is in Octave's own text format. Save it with -v7 or -ascii",
}


def read_matrix(path: str | os.PathLike[str], *, max_bytes: float | None = None) -> Matrix:
    """Read a matrix or a vector from a file.

    The formats are Matrix Market, Harwell-Boeing and Rutherford-Boeing, MATLAB, NumPy's .npy and
    .npz, and tables such as CSV, each plain, compressed or in a tar archive.

    Parameters
    ----------
    path : str or path
        The file. Its content decides the format.
    max_bytes : float, optional
        The most memory that the matrix may need, and the most that the file may unpack to.
        The default is the setting RANDGS_MAX_BYTES, or 4 GiB.

    Returns
    -------
    scipy.sparse.csr_array or ndarray
        Sparse from a sparse format. A .npy file is mapped read-only, and a table of one row or
        column is a vector.

    Raises
    ------
    randgs.io.MatrixFileError
        If the file is damaged, ambiguous or too large. The message names the cause.

    Notes
    -----
    Repeated entries are summed, and stored zeros are kept. NaN and inf are read as they are.
    Outside NumPy's files, integers above 2⁵³ are rounded. Nothing in a file is unpickled, and no
    archive is extracted to disk. Unassembled finite elements, spreadsheets and Octave's text format
    are refused.

    A file that grows more than 200-fold as it unpacks may use only 1/32 of `max_bytes`. A mapped
    .npy file has no limit.

    The words of a Matrix Market banner may come in any order, and missing ones are inferred. A
    missing symmetry means "general", with a warning if only one triangle is stored.

    Harwell-Boeing files follow Fortran's format rules, with skips, repeat groups, scale factors and
    implied decimals. Lines that ignore the stated widths are read word by word, and the last two
    rules then apply to F fields alone. Unlike in Fortran, a line that ends early is an error, and
    blank lines are skipped. Right-hand sides may be full or sparse.

    Text may be in UTF-8, UTF-16 or UTF-32, with any line ends, comments in any code page, Fortran's
    exponents and typographic minus signs. The cells of a table may be separated by commas,
    semicolons, tabs, bars or spaces. A table may have quotes, decimal commas, thousands separators,
    complex numbers such as ``1+2j`` or ``1+2i``, comments after ``#`` or ``%``, titles, a header
    and a first column of labels. These tables are ambiguous:

    - If every line is like ``1,5``, the file has one column if a value such as ``0,05`` shows that.
      Otherwise it has two, with a warning unless it is 2 × 2. Start it with ``sep=;`` or ``sep=,``.
    - If all values are like ``1.234`` between semicolons, or like ``1,234`` between other
      delimiters, the file is refused. Save it without thousands separators.
    - A first row ``0,1,2`` above decimals is taken for column numbers, with a warning, unless the
      table is square. Write ``0.0`` if it is data.
    - A first column that may number the rows is read as data, with a warning unless it has a
      heading such as ``time``. Give it the heading ``index`` to have it left out.
    - An empty column at either side is left out with a warning. So are a first column of words
      without a header, a first column of fractions under an empty heading, and an empty cell
      between the heading and the first number.
    - A heading that holds a decimal number is skipped with a warning. Start it with ``#``.
    - If the final line break is missing and the last number is much shorter than the others, the
      file may have been cut. That gives a warning, or an error if the others share one exponent
      format.

    Examples
    --------
    >>> import pathlib, randgs
    >>> _ = pathlib.Path("A.csv").write_text("x;y\\n1,5;2\\n-3;4,25\\n")
    >>> randgs.read_matrix("A.csv").tolist()
    [[1.5, 2.0], [-3.0, 4.25]]
    """
    return read_problem(path, max_bytes=max_bytes).matrix


def read_problem(path: str | os.PathLike[str], *, max_bytes: float | None = None) -> Problem:
    """Read a file's matrix, and the right-hand sides and solutions that came with it."""
    limit, file = Limit.choose(max_bytes), Path(path).expanduser()
    with file.open("rb") as stream, _blaming(str(path)):
        if stream.seekable():
            return _read_stream(stream, file.name, limit, file)
        return _read_stream(_buffered(stream, limit), file.name, limit)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Turn every sign of damage into one error that names the file."""
    try:
        yield
    except MatrixFileError as error:
        error.file = f"{name}, member {error.file}" if error.file else name
        raise
    except (ImportError, MemoryError, Warning):
        raise
    except Exception as error:  # the libraries raise errors of a dozen kinds on damaged input
        raise MatrixFileError(f"is damaged or cut short ({error})", file=name) from error


def _buffered(pipe: IO[bytes], limit: Limit) -> IO[bytes]:
    copy = io.BytesIO()
    while chunk := pipe.read(STEP_BYTES):
        copy.write(chunk)
        limit.check(copy.tell(), "its content")
    copy.seek(0)
    return copy


def _read_stream(
    stream: IO[bytes], name: str, limit: Limit, path: Path | None = None, depth: int = 0
) -> Problem:
    """Peel off compression and archives. `path` is given if the stream is that whole file."""

    def read_member(member: IO[bytes], member_name: str) -> Problem:
        with _blaming(repr(member_name)):
            return _read_stream(member, member_name, limit, depth=depth + 1)

    if depth > _DEEPEST_NESTING:
        raise MatrixFileError("is packed too many times over. Unpack it first")
    content = unpacked(stream, limit)
    if content:
        problem = _read_stream(content, name, limit, depth=depth + 1)
        read_to_end(content)
        return problem
    head = peek(stream, 512)
    if head[257:262] == b"ustar" and b"\0" in head:
        return archive.read(stream, limit, read_member)
    return _read_format(stream, head, Path(name).name, limit, path)


def _read_format(
    stream: IO[bytes], head: bytes, name: str, limit: Limit, path: Path | None
) -> Problem:
    if head.startswith(b"\x93NUMPY"):
        return Problem(numpy_files.read_npy(stream, limit, path))
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return numpy_files.read_npz(stream, limit)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return matlab.read(stream, limit)
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        from randgs.io import matlab_hdf5  # loads h5py, and also runs as a program

        return matlab_hdf5.read(stream, limit, path)
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        raise MatrixFileError("is damaged or cut short inside its MATLAB header")
    for magic, cause in _FOREIGN.items():
        if head.startswith(magic):
            raise MatrixFileError(cause)
    if matlab.VERSION_4.match(head):
        return matlab.read_version_4(stream, limit)
    with closing(text.blocks(stream, name)) as blocks:
        return _read_text(blocks, name, limit)


def _read_text(blocks: Iterator[str], name: str, limit: Limit) -> Problem:
    first = next(blocks, "")
    blocks, head = itertools.chain([first], blocks), first[:_HEADER_WITHIN]
    if not first:
        raise MatrixFileError("is empty")
    if re.match(r"\s*<(!doctype|html|\?xml|head|body)", head, re.IGNORECASE):
        raise MatrixFileError("is a web page, not a matrix. Its download may have failed")
    if matrix_market.BANNER.search(head):
        return Problem(matrix_market.read(blocks, name, limit))
    if harwell_boeing.HEADER.search(head) or _HARWELL_BOEING_SUFFIX.search(name):
        return harwell_boeing.read(blocks, name, limit)
    # Without its header, a list of entries would pass for a dense table.
    if ".mtx" in name.lower() or re.search(r"%[ \t]*MatrixMarket", head, re.IGNORECASE):
        return Problem(matrix_market.read(blocks, name, limit))
    return Problem(table.read(blocks, name, limit))
