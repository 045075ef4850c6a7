"""Matrices of the SuiteSparse Matrix Collection, by name or id, through a cache."""

from functools import partial
from pathlib import Path

from scipy import sparse

from randgs.io import index
from randgs.io.errors import CollectionUnavailable, LimitExceeded, MatrixFileError, UnknownMatrix
from randgs.io.limit import Limit
from randgs.io.names import is_collection_name
from randgs.io.problem import Matrix
from randgs.io.reader import read_matrix
from randgs.io.transfer import NotServed, cache_folder, download


def fetch_matrix(name_or_id: str | int) -> Matrix:
    """Read a matrix of the SuiteSparse collection, which is downloaded once.

    See `randgs.io.fetch_file` for the settings.

    Parameters
    ----------
    name_or_id : str or int
        Such as "PARSEC/SiO2", "SiO2" or 1367. Names match whole.

    Returns
    -------
    scipy.sparse.csr_array
        With both triangles of a symmetric matrix.

    Raises
    ------
    randgs.io.CollectionUnavailable
        If the matrix is not cached and cannot be downloaded.
    randgs.io.UnknownMatrix
        If the name or id matches no matrix, or several.

    Examples
    --------
    >>> import randgs
    >>> randgs.fetch_matrix("HB/sherman5").shape
    (3312, 3312)
    """
    path = fetch_file(name_or_id)
    try:
        return read_matrix(path)
    except MatrixFileError as error:
        if not isinstance(error, LimitExceeded):
            error.cause += ". Delete the file, and it will be downloaded again"
        raise


def fetch_file(name_or_id: str | int) -> Path:
    """Find a matrix's archive in the cache, after downloading and checking it if need be.

    RANDGS_CACHE names the cache's folder and RANDGS_SUITESPARSE_URL a mirror, which is then the
    only host called. RANDGS_OFFLINE=1 forbids the network.

    Parameters
    ----------
    name_or_id : str or int
        Such as "PARSEC/SiO2", "SiO2" or 1367. Names match whole.

    Returns
    -------
    pathlib.Path
        The archive, which also holds any right-hand sides.

    Raises
    ------
    randgs.io.CollectionUnavailable
        If the matrix is not cached and cannot be downloaded.
    randgs.io.UnknownMatrix
        If the name or id matches no matrix, or several.

    Notes
    -----
    The cache holds each archive as ``suitesparse/GROUP/NAME.tar.gz``. A download has three tries,
    and enters the cache only when it is whole. A mirror must serve ``MM/GROUP/NAME.tar.gz`` and,
    for bare names and ids, the index ``files/ssstats.csv``. No proxy is used for a mirror.
    If the collection's own site answers but withholds the index, ssgetpy's copy is searched.

    Examples
    --------
    >>> import randgs
    >>> randgs.io.fetch_file("HB/sherman5").name
    'sherman5.tar.gz'
    """
    text = str(name_or_id).strip()
    if not is_collection_name(text):
        raise UnknownMatrix(f"{text!r} is no name such as 'PARSEC/SiO2', and no id such as 1367")
    if "/" in text and _cached(text).is_file():
        return _cached(text)
    try:
        return _find_and_download(text)
    except CollectionUnavailable as error:
        # Without an index, a bare name can still be found among the cached files.
        copies = [] if text.isdecimal() else list(cache_folder().glob(f"*/{text}.tar.gz"))
        if len(copies) == 1:
            return copies[0]
        by_hand = _cached(text if "/" in text else "GROUP/NAME")
        raise CollectionUnavailable(
            f"{text} is not in the cache {cache_folder()}, and {error}. "
            f"An archive fetched by hand is used if it is saved as {by_hand}"
        ) from error


def _cached(name: str) -> Path:
    return cache_folder() / f"{name}.tar.gz"


def _find_and_download(text: str) -> Path:
    entries = index.stored_index()
    if not index.find(text, entries):
        try:
            entries = index.fresh_index()
        except NotServed:
            # A mirror may hold matrices alone, and a full name needs no index.
            if "/" not in text and not entries:
                raise
    entry = index.find(text, entries)
    if entry:
        return _download(entry.name, entry)
    if "/" in text:
        try:
            return _download(text, None)
        except NotServed:
            if not entries:
                raise
    raise index.unknown(text, entries)


def _download(name: str, entry: index.Entry | None) -> Path:
    if not is_collection_name(name):  # it becomes a path
        raise NotServed(f"the index gives it the unusable name {name!r}")
    path = _cached(name)
    if not path.is_file():
        if entry:
            Limit.choose(None).check(12 * entry.nonzeros, name)
        download(f"MM/{name}.tar.gz", path, partial(_check_download, entry))
    return path


def _check_download(entry: index.Entry | None, path: Path) -> None:
    """Reading it all proves it whole; the index proves it the right one."""
    matrix = read_matrix(path)
    if not sparse.issparse(matrix):
        raise MatrixFileError("holds no sparse matrix")
    stored = sparse.csr_array(matrix)
    counts = (stored.count_nonzero(), stored.nnz)
    if entry and (stored.shape != entry.shape or entry.nonzeros not in counts):
        raise MatrixFileError(
            f"has shape {stored.shape} and {counts[0]} nonzeros, "
            f"where the index says {entry.shape} and {entry.nonzeros}"
        )
