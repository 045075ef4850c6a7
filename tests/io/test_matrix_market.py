import bz2
import gzip
import io
import lzma
from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from randgs.io import entries, read_matrix, text

BANNER = "%%MatrixMarket matrix coordinate real general\n"
CLEAN = BANNER + "% größer\n2 3 3\n1 1 1.5e+02\n2 1 -2\n2 3 0.25\n"
MATRIX = [[150, 0, 0], [-2, 0, 0.25]]


@pytest.fixture(params=["compiled", "plain"])
def either_parser(request, monkeypatch):
    if request.param == "plain":  # the compiled loop leaves every line to the other parser
        monkeypatch.setattr(entries, "scan", lambda text, start, count, *_: (start, count))


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_every_field_and_symmetry(save, layout, field, symmetry):
    rng = np.random.default_rng(0)
    real, imaginary = rng.normal(size=(2, 7, 7)) * (rng.random((7, 7)) < 0.5)
    A = {"real": real, "integer": (9 * real).astype(int), "complex": real + 1j * imaginary}[field]
    A = {
        "general": A[:, :5],
        "symmetric": A + A.T,
        "skew-symmetric": A - A.T,
        "hermitian": A + A.conj().T,
    }[symmetry]
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, layout(A), field=field, symmetry=symmetry)
    found = read_matrix(save(buffer.getvalue()))
    assert type(found) is (np.ndarray if layout is np.asarray else sparse.csr_array)
    assert found.dtype == (complex if field == "complex" else float)
    assert_array_equal(sparse.csr_array(found).toarray(), A)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", [[1, 1], [1, 0]]),
        ("matrix coordinate real symmetric\n2 2 1\n1 2 3\n", [[0, 3], [3, 0]]),
        ("matrix coordinate real general\n1 1 2\n1 1 3\n1 1 4\n", [[7]]),
        ("matrix coordinate real general\n1 2 0\n", [[0, 0]]),
        ("matrix array real general\n0 2\n", np.zeros((0, 2))),
        ("matrix array double general\n2 1\nNaN\n-inf\n", [[np.nan], [-np.inf]]),
        ("vector coordinate real general\n3 1\n2 5\n", [[0], [5], [0]]),
        ("vector array real\n2\n4\n5\n", [[4], [5]]),
    ],
)
def test_rarer_kinds(read, content, expected):
    assert_array_equal(read("%%MatrixMarket " + content), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("matrix coordinate general\n2 2 3\n1 1 4.5\n2 1 -1\n2 2 3\n", [[4.5, 0], [-1, 3]]),
        ("matrix coordinate symmetric\n2 2 1\n% no value\n2 1\n", [[0, 1], [1, 0]]),
        ("matrix coordinate hermitian\n2 2 1\n2 1 1 2\n", [[0, 1 - 2j], [1 + 2j, 0]]),
        ("matrix coordinate general\n1 2 0\n", [[0, 0]]),
        ("matrix coordinate real\n2 2 2\n1 2 3\n2 1 4\n", [[0, 3], [4, 0]]),
        ("matrix coordinate general integer\n1 1 1\n1 1 3\n", [[3]]),
        ("matrix array\n2 1\n1 2\n3 4\n", [[1 + 2j], [3 + 4j]]),
        ("matrix real symmetric\n2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
        ("coordinate real general\n1 2 1\n1 2 3\n", [[0, 3]]),
        ("vector\n2 1\n2 5\n", [[0], [5]]),
        ("matrix\n2 2 1\n2 2 5\n", [[0, 0], [0, 5]]),
        ("\n1 2\n4\n5\n", [[4, 5]]),
    ],
)
def test_a_banner_that_lacks_words(read, content, expected):
    assert_array_equal(read("%%MatrixMarket " + content), expected)


def test_the_field_is_found_beyond_the_first_block(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_LENGTH", 64)
    content = "%%MatrixMarket matrix general\n1 2 2\n" + "% filler\n" * 50 + "1 1 0 2\n1 2 3 0\n"
    assert_array_equal(read(content), [[2j, 3]])


def test_one_triangle_without_a_symmetry_is_announced(read):
    with pytest.warns(UserWarning, match="line 1: the banner names no symmetry"):
        found = read("%%MatrixMarket matrix coordinate real\n2 2 2\n1 1 4\n2 1 -1\n")
    assert_array_equal(found, [[4, 0], [-1, 0]])


def test_stored_zeros_stay_in_the_pattern(save):
    assert read_matrix(save(BANNER + "2 2 2\n1 1 0\n2 2 1\n")).nnz == 2


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    **{
        code: CLEAN.encode(code)
        for code in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "shift-jis": CLEAN.replace("größer", "行列").encode("shift-jis"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "mixed line ends": "\n" + CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n\n"),
    "no last line end": CLEAN.rstrip() + " ",
    "ctrl-z": CLEAN + "\x1a",
    "upper case": CLEAN.upper(),
    "indented": " " + CLEAN.replace("\n", "\n\t "),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "one percent sign": CLEAN[1:],
    "comments everywhere": "% first\n" + CLEAN.replace("-2\n", "-2 % here\n% and here\n"),
    "fortran": CLEAN.replace("1.5e+02", "+.15D+03").replace("0.25", "2.5-001"),
    "22 digits": CLEAN.replace("0.25", "2.500000000000000000000e-01"),
    "real indices": CLEAN.replace("2 3 0.25", "2.000e+00 3.0 0.25"),
    "typographic minus": CLEAN.replace("-2", "\u22122"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "gzip twice": gzip.compress(gzip.compress(CLEAN.encode())),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("way", SAVED)
def test_as_people_save_it(read, way):
    assert_array_equal(read(SAVED[way]), MATRIX)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("2 3 1,5", "comma"),
        *((f"2 3 {word}", "not a number") for word in ["1.5x", "1e", "1e+", "1.2.3", "1e5e5"]),
        *((f"2 3 {word}", "not a number") for word in [".", "-", "--1", "1_0", "1\0", "e5", "1-2"]),
        ("2 3-1", "not a number"),
        ("2 3 1e999", "too large"),
        ("2 3 1.5 7", "too long"),
        ("2 3", "cut short"),
        ("2 2.5", "cut short"),
        *((f"{row} 1 1", "not one of 1 to 2") for row in [0, 3, -1, 1.5, 2**64 + 1, "nan"]),
    ],
)
def test_a_damaged_entry_is_named_with_its_line(refusal, entry, cause):
    message = refusal(CLEAN.replace("2 3 0.25\n", entry))
    assert "line 6" in message
    assert cause in message


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("coordinate real general\n2 2 2\n1 1 1\n", "cut short: it holds 1 of 2"),
        ("coordinate real general\n% only this\n", "cut short"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "more than the 1"),
        ("coordinate real general\n2 -2 1\n", "line 2: expected the counts"),
        ("coordinate real complex general\n2 2 0\n", "line 1: the banner"),
        ("coordinate real general sorted\n2 2 0\n", "line 1: the banner"),
        ("coordinate symetric\n2 2 0\n", "field or symmetry 'symetric'"),
        ("coordinate general\n2 2 2\n1 1\n2 2 5\n", "line 4: '2 2 5' is too long"),
        ("coordinate quaternion general\n2 2 0\n", "field 'quaternion'"),
        ("coordinate integer general\n1 1 1\n1 1 1.5\n", "not an integer"),
        ("coordinate pattern general\n1 1 1\n1 1 1.5\n", "too long"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both (2, 1) and (1, 2)"),
        ("coordinate real skew-symmetric\n2 2 1\n2 2 1\n", "diagonal entry (2, 2)"),
        ("array complex hermitian\n1 1\n1 1\n", "diagonal entry (1, 1)"),
        ("array real symmetric\n2 2\n1\n2\n", "cut short"),
        ("array real symmetric\n3 2\n1\n2\n3\n4\n5\n", "square"),
        ("array real skew-symmetric\n2 2\n1\n2\n", "more than the 1"),
        ("array real general\n2 2\n1 2\n3 4\n", "too long"),
        ("array pattern general\n1 1\n", "pattern"),
        ("array real general\n4 1\n" + "1.23456e-10\n" * 3 + "1.23456e-1", "its last number"),
    ],
)
def test_a_file_that_contradicts_its_header(refusal, content, cause):
    assert cause in refusal("%%MatrixMarket matrix " + content)


def test_entries_without_a_banner_are_not_taken_for_a_table(refusal):
    assert "banner" in refusal("2 2 2\n1 1 1\n2 2 1\n", "a.mtx")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_many_blocks_keep_their_order_and_line_numbers(read, refusal, monkeypatch, line_end):
    monkeypatch.setattr(text, "BLOCK_LENGTH", 2503)
    lines = ["%%MatrixMarket matrix array real general", *["% filler"] * 900, "9000 1"]
    lines += map(str, range(9000))
    assert_array_equal(read(line_end.join(lines)).ravel(), np.arange(9000))
    lines[7776] = "oops"
    assert "line 7777:" in refusal(line_end.join(lines))


def test_numbers_are_rounded_exactly_as_python_rounds_them(read):
    rng = np.random.default_rng(1)
    anywhere = rng.integers(0, 0x7FE << 52, 3000).view(float)
    ordinary = rng.normal(size=3000) * 10.0 ** rng.integers(-25, 25, 3000)
    words = [f"{x:.{rng.integers(25)}e}" for x in (*anywhere, *ordinary)]
    words += [f"{x:.{rng.integers(30)}f}" for x in ordinary]
    with localcontext(prec=200):
        halfway = [(Decimal(x) + Decimal(np.nextafter(x, 0))) / 2 for x in ordinary]
    words += [f"{x:.{digits}e}" for x in halfway for digits in (16, 17, 18, 150)]
    words += ["9007199254740993", "1e23", "-0.0", "4.9e-324", "1e-999", "0e999", "0" * 40 + "7"]
    found = read(f"%%MatrixMarket matrix array real general\n{len(words)} 1\n" + "\n".join(words))
    assert_array_equal(found.ravel().view(int), np.array([float(word) for word in words]).view(int))
