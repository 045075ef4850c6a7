import gzip
import io
import os
import pickle
import struct
import tarfile
import threading
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from mirror import matrix_market, tar_gz
from numpy.testing import assert_array_equal
from scipy import sparse

from randgs.io import MatrixFileError, read_matrix
from randgs.io.reader import read_problem

A = np.array([[1.5, 0, 2], [0, -3, 0], [4, 0, 0], [0, 5, 6]])
B = np.arange(4.0).reshape(4, 1)
SPARSE = sparse.csc_array(A)


def written(writer, *arguments, **options):
    buffer = io.BytesIO()
    writer(buffer, *arguments, **options)
    return buffer.getvalue()


def mat(variables, **options):
    return written(scipy.io.savemat, variables, **options)


def mat_73(fill):
    """MATLAB's HDF5 layout: a header of its own, and arrays stored transposed."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


def of_class(node, name):
    node.attrs["MATLAB_class"] = np.bytes_(name)
    return node


def problem_73(file):
    problem = of_class(file.create_group("Problem"), "struct")
    matrix = of_class(problem.create_group("A"), "double")
    matrix.attrs["MATLAB_sparse"] = np.uint64(4)
    matrix["data"] = (SPARSE.data * (1 + 2j)).view([("real", float), ("imag", float)])
    matrix["ir"], matrix["jc"] = SPARSE.indices.astype("u8"), SPARSE.indptr.astype("u8")
    of_class(problem.create_dataset("b", data=B.T), "double")
    of_class(problem.create_dataset("x", data=2 * B.T), "double")
    of_class(problem.create_dataset("name", data=np.uint16([[72], [66]])), "char")


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def sparse_npz(**changes):
    parts = {"data": SPARSE.data, "indices": SPARSE.indices, "indptr": SPARSE.indptr}
    return written(np.savez, **{"format": b"csc", "shape": (4, 3), **parts, **changes})


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("matrix", [A, A * (1 - 2j), A.astype("i2"), A > 0, 0 * A])
def test_a_lone_matlab_matrix(read, matrix, layout, options):
    found = read(mat({"note": "text", "M": layout(matrix)}, **options), "a.mat")
    assert_array_equal(found, matrix + 0.0, strict=True)


def test_matlab_single_precision_stays_single(read):
    assert_array_equal(read(mat({"M": A.astype("c8")})), A.astype("c8"), strict=True)


def test_matlab_complex_doubles_with_whole_real_parts_stay_double(read):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    head = element(6, struct.pack("<II", 0x806, 0)) + element(5, struct.pack("<ii", 1, 1))
    values = element(5, struct.pack("<i", 2**24 + 1)) + element(9, struct.pack("<d", 0.1))
    content = mat({}) + element(14, head + element(1, b"A") + values)
    assert_array_equal(read(content), np.array([[2**24 + 1 + 0.1j]]), strict=True)


WITH_RHS = {
    "struct": mat({"Problem": {"name": "x", "id": 7, "A": SPARSE, "aux": {"c": A}, "b": B}}),
    "variables": mat({"x": A, "b": B, "A": SPARSE}, do_compression=True),
    "version 4": mat({"b": B, "A": SPARSE}, format="4"),
    "npz": written(np.savez_compressed, b=B, A=A),
    "archive": tar_gz(
        {
            "m/m_x.mtx": matrix_market(2 * B),
            "m/m_b.mtx": matrix_market(B),
            "m/._m.mtx": b"\0\5",
            "m/m.mtx": matrix_market(SPARSE),
            "m/m.txt": b"notes",
        }
    ),
    "flat archive": tar_gz({"m.npy": written(np.save, A), "m_b.mtx": matrix_market(B)}),
}


@pytest.mark.parametrize("kind", WITH_RHS)
def test_the_right_hand_side_comes_along(save, kind):
    problem = read_problem(save(WITH_RHS[kind], "a.mat"))
    assert_array_equal(sparse.csr_array(problem.matrix).toarray(), A)
    assert_array_equal(problem.rhs, B)


@pytest.mark.parametrize(
    "content",
    [
        mat({"Problem": {"A": SPARSE, "b": B, "x": 2 * B}}),
        mat({"x": 2 * B, "b": B, "A": SPARSE}, format="4"),
        written(np.savez, x=2 * B, b=B, A=A),
        WITH_RHS["archive"],
    ],
    ids=["struct", "version 4", "npz", "archive"],
)
def test_the_solution_comes_along(save, content):
    assert_array_equal(read_problem(save(content)).solution, 2 * B)


@pytest.mark.parametrize(
    "content",
    [
        mat({"A": A, "x": np.ones((2, 2, 2))}),
        written(np.savez, A=A, x=np.array(["text"])),
        tar_gz({"m.mtx": matrix_market(A), "m_x.mtx": b"notes"}),
    ],
    ids=["mat", "npz", "archive"],
)
def test_an_x_that_is_no_matrix_does_not_spoil_the_file(save, content):
    problem = read_problem(save(content))
    assert_array_equal(problem.matrix, A)
    assert problem.solution is None


def test_matlab_73(save, read, refusal):
    problem = read_problem(save(mat_73(problem_73)))
    assert type(problem.matrix) is sparse.csr_array
    assert_array_equal(problem.matrix.toarray(), A * (1 + 2j))
    assert_array_equal(problem.rhs, B)
    assert_array_equal(problem.solution, 2 * B)
    lone = mat_73(lambda file: of_class(file.create_dataset("W", data=A.T, dtype="f4"), "single"))
    assert_array_equal(read(gzip.compress(lone)), A.astype("f4"), strict=True)
    assert "cut short" in refusal(lone[:-100])


def test_matlab_73_reads_no_other_file(save, refusal):
    other = [(str(save(bytes(32), "other")), 0, 32)]
    content = mat_73(
        lambda f: of_class(f.create_dataset("W", (2, 2), "f8", external=other), "double")
    )
    assert "other files" in refusal(content)


def test_npy_is_mapped_whatever_the_limit(save):
    found = read_matrix(save(written(np.save, np.asfortranarray(A, "f4"))), max_bytes=1)
    assert isinstance(found, np.memmap)
    assert not found.flags.writeable
    assert_array_equal(found, A.astype("f4"), strict=True)


@pytest.mark.parametrize(
    "content",
    [
        written(np.save, A.astype(">f8")),
        gzip.compress(written(np.save, A)),
        written(np.savez, A),
        *(
            written(sparse.save_npz, SPARSE.asformat(f))
            for f in ("csr", "csc", "coo", "bsr", "dia")
        ),
    ],
    ids=range(8),
)
def test_numpy_files(read, content):
    assert_array_equal(read(content), A, strict=True)


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(matrix_market(A),), daemon=True).start()
    assert_array_equal(read_matrix(pipe), A)


class MakesFolder:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(refusal, tmp_path):
    objects = np.array([MakesFolder(tmp_path / "unpickled")])
    for content in (
        pickle.dumps(objects),
        written(np.save, objects),
        written(np.savez, objects),
        sparse_npz(data=objects),
    ):
        assert "pickle" in refusal(content)
    assert not (tmp_path / "unpickled").exists()


def test_an_archive_writes_nothing(read, tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    assert_array_equal(read(tar_gz({"../escaped.mtx": matrix_market(A)})), A)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "matrix.dat"]


def tar_header(name, **fields):
    member = tarfile.TarInfo(name)
    for field, value in fields.items():
        setattr(member, field, value)
    return member.tobuf(tarfile.GNU_FORMAT) + bytes(1024)


REFUSED = {
    "several arrays (P, Q)": mat({"P": A, "Q": A}),
    "several arrays (Q, R)": written(np.savez, Q=A, R=A),
    "several arrays": 2 * written(np.save, A),
    "several arrays (n, data)": mat({"n": 4, "data": {"A": A}}),
    "no numeric array": mat({"note": "text"}),
    "shape (2, 2, 2)": mat({"T": np.ones((2, 2, 2))}),
    "shape ()": written(np.save, 1.0),
    "not numbers": written(np.save, ["a"]),
    "cut short: it has 88 bytes": written(np.save, A)[:-8],
    "cut short: it ends inside": mat({"A": A})[:-8],
    "MATLAB header": mat({"A": A})[:100],
    "damaged": sparse_npz(indices=SPARSE.indices + 9),
    "do not rise": sparse_npz(indptr=[0, 50, 50, 0]),
    "no integers": sparse_npz(indices=SPARSE.indices + 0.5),
    "spreadsheet": zipped({"xl/workbook.xml": ""}),
    "several files": tar_gz({"a.mtx": b"", "b.mtx": b""}),
    "without a matrix": tar_header("m/m.mtx", type=tarfile.SYMTYPE, linkname="../other.mtx"),
    "member 'm/m.csv', line 2": tar_gz({"m/m.csv": b"1\nx\n"}),
    "CRC": tar_gz({"m.csv": b"1\n"})[:-8] + bytes(8),
    "too many times": gzip.compress(gzip.compress(gzip.compress(tar_gz({"m.csv": b"1\n"})))),
    "no known matrix format": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused(refusal, cause):
    assert cause in refusal(REFUSED[cause])


def compressed_variable(size):
    packed = zlib.compress(struct.pack("<II", 14, size))
    return mat({}) + struct.pack("<II", 15, len(packed)) + packed


BANNER = "%%MatrixMarket matrix "
HUGE = {
    "entries": BANNER + f"coordinate real general\n9 9 {10**12}\n1 1 1\n",
    "rows": BANNER + f"coordinate real general\n{2 * 10**9} 9 1\n1 1 1\n",
    "digits": BANNER + f"coordinate real general\n{10**30} 9 1\n1 1 1\n",
    "array": gzip.compress(BANNER.encode() + b"array real general\n100000 100000\n1\n"),
    "boeing": f"title\n1 1 1 1\nRUA 9 9 {10**12} 0\n",
    "npy": gzip.compress(npy_header((10**6, 10**6))),
    "npz": zipped({"A.npy": npy_header((10**6, 10**6))}),
    "sparse npz": sparse_npz(shape=(10**12, 3)),
    "tar": gzip.compress(tar_header("m/m.mtx", size=10**11)),
    "tar name": gzip.compress(tar_header("m", size=10**11, type=tarfile.GNUTYPE_LONGNAME)),
    "plain tar name": tar_header("m", size=10**11, type=tarfile.GNUTYPE_LONGNAME),
    "mat": compressed_variable(2**32 - 1),
    "sparse mat": mat({"A": sparse.csc_array((2 * 10**9, 1))}),
    "mat 4": struct.pack("<5i", 0, 10**6, 10**6, 0, 2) + b"A\0",
    "mat 7.3": mat_73(lambda f: of_class(f.create_dataset("A", (10**6, 10**6), "f8"), "double")),
}


@pytest.mark.parametrize("kind", HUGE)
def test_a_huge_claim_is_refused_before_memory_is_taken(refusal, kind):
    tracemalloc.start()
    try:
        message = refusal(HUGE[kind], "a.mat", max_bytes=2**31)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # A recent tarfile reads a name in steps, and so meets the end of the file first.
    is_stepwise = kind.endswith("tar name") and hasattr(tarfile, "_safe_read")
    assert ("cut short" if is_stepwise else "limit of 2 GiB") in message
    assert peak < 2**25


def test_a_name_in_an_archive_counts_against_the_limit(refusal):
    name = tar_header("m", size=2**23, type=tarfile.GNUTYPE_LONGNAME) + b"m" * 2**23
    assert "limit of 2 MiB" in refusal(name + tar_header("m"), "a.tar", max_bytes=2**21)


def test_a_stream_that_states_no_size_is_stopped(read, refusal):
    padded = gzip.compress(matrix_market(A) + b"\n" * 10**6)
    assert "unpacks to more than" in refusal(padded, max_bytes=10**5)
    assert "200-fold" in refusal(padded, max_bytes=10**7)
    assert_array_equal(read(padded), A)


def test_the_limit_is_adjustable(read, refusal, monkeypatch):
    content = matrix_market(np.ones((20, 30)))
    assert "limit of 4 GiB" in refusal(HUGE["entries"])
    monkeypatch.setenv("RANDGS_MAX_BYTES", "4k")
    assert "limit of 4 KiB" in refusal(content)
    assert read(content, max_bytes=4800).shape == (20, 30)
    monkeypatch.setenv("RANDGS_MAX_BYTES", "plenty")
    with pytest.raises(ValueError, match="RANDGS_MAX_BYTES must be"):
        read(content)


def harwell_boeing(matrix):
    scipy.io.hb_write(buffer := io.StringIO(), matrix)
    return buffer.getvalue().encode()


SAMPLES = {
    **WITH_RHS,
    "mtx": matrix_market(sparse.random_array((30, 30), density=0.15, rng=0)),
    "boeing": harwell_boeing(SPARSE),
    "csv": b'title\n"x";y\n1,5;2\n3;4e1\n',
    "npy": written(np.save, A),
    "sparse npz": sparse_npz(),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", SAMPLES)
def test_random_damage_gives_a_sound_matrix_or_our_error(save, kind):
    rng, refused = np.random.default_rng(0), 0
    for trial in range(300):
        data = bytearray(SAMPLES[kind])
        at = rng.integers(len(data))
        data[at : at + 1 if trial % 4 else None] = rng.bytes(1)
        try:
            matrix = read_matrix(save(bytes(data), "a.mat"), max_bytes=10**7)
        except MatrixFileError:
            refused += 1
            continue
        if sparse.issparse(matrix):
            matrix.check_format(full_check=True)
    assert refused > 30
