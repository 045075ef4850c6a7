import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "1.5,-2,3\n4,1250.25,6e-3\n"
MATRIX = [[1.5, -2, 3], [4, 1250.25, 0.006]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    "clean": CLEAN,
    **{f"delimiter {d!r}": CLEAN.replace(",", d) for d in [";", "\t", " ", "   ", "|", ", "]},
    **{f"commas and {d!r}": GERMAN.replace(";", d) for d in [";", "\t", " "]},
    "bom": CLEAN.encode("utf-8-sig"),
    "excel's unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "comments": ("# Größe\n% more\n" + CLEAN.replace("3\n", "3 # so\n", 1)).encode("cp1252"),
    "header": "x,y,z\n" + CLEAN,
    "title and header": 'Run 7 of 2024\n\nx 1,"y, in m",z\n' + CLEAN,
    "title of words": "Matrix of 2024\n" + CLEAN.replace(",", " "),
    "german header": ("Höhe;Maß;Zeit\n" + GERMAN).encode("cp1252"),
    "delimiter hint": "sep=;\n" + GERMAN,
    "quoted": '"1,5","-2","3"\n"4","1250,25","6e-3"\n',
    "fortran": CLEAN.replace("6e-3", "0.6D-02").replace("1.5", "0.15+001"),
    "thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "german thousands": GERMAN.replace("1250", "1.250"),
    "french thousands": GERMAN.replace("1250", "1\xa0250").encode("cp1252"),
    "pandas": ",0,1,2\n0,1.5,-2,3\n1,4,1250.25,6e-3\n",
    "r": '"","V1","V2","V3"\n"1",1.5,-2,3\n"2",4,1250.25,6e-3\n',
    "r table": '"V1" "V2" "V3"\n"1" 1.5 -2 3\n"2" 4 1250.25 6e-3\n',
    "row labels": "name,x,y,z\nfirst,1.5,-2,3\nsecond,4,1250.25,6e-3\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_as_people_save_it(read, way):
    assert_array_equal(read(SAVED[way]), MATRIX)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1\n2.5\n", [1, 2.5]),
        ("1,2.5,3", [1, 2.5, 3]),
        ("7", [7]),
        ('Loads of 2024\n""\n""\nb\n1.5\n2\n', [1.5, 2]),
        ('"Loads",""\n"",""\n"x","y"\n1.5,2\n3,4\n', [[1.5, 2], [3, 4]]),
        ("b\n0,05\n-2\n1,5\n", [0.05, -2, 1.5]),
        ("sep=;\n1,5\n2,5\n3,5\n", [1.5, 2.5, 3.5]),
        ("x,y\n1,5\n2,5\n3,5\n", [[1, 5], [2, 5], [3, 5]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1,2\n2,1\n", [[1, 2], [2, 1]]),
        ("0.0,5.5\n1.0,6.5\n2.0,7.5\n", [[0, 5.5], [1, 6.5], [2, 7.5]]),
        ("index,x\n0,5.5\n1,6.5\n2,7.5\n", [5.5, 6.5, 7.5]),
        ("0,1\n1.5,2.5\n", [[0, 1], [1.5, 2.5]]),
        ("1+2i,-3e-2j\n1 - 2.5e+1i,4\n", [[1 + 2j, -0.03j], [1 - 25j, 4]]),
        ("nan,1\n-Inf,2\n", [[np.nan, 1], [-np.inf, 2]]),
    ],
)
def test_small_tables(read, content, expected):
    assert_array_equal(read(content), np.array(expected) + 0.0, strict=True)


@pytest.mark.parametrize("delimiter", [",", " ", ";", "\t"])
@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_what_numpy_writes(read, delimiter, unit):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, 4)) * 10.0 ** rng.integers(-200, 200, (30, 4)) * unit
    buffer = io.BytesIO()
    np.savetxt(buffer, A, delimiter=delimiter, header="a header")
    assert_array_equal(read(buffer.getvalue()), A)


@pytest.mark.parametrize(
    ("content", "expected", "doubt"),
    [
        ("1,5\n2,5\n4,5\n", [[1, 5], [2, 5], [4, 5]], "two columns"),
        ("0,1\n1.5,2.5\n3.5,4.5\n", [[1.5, 2.5], [3.5, 4.5]], "column numbers"),
        ("0\n1.5\n2.5\n", [0, 1.5, 2.5], "as data"),
        ("about 1.5\n2.5\n3.5\n", [2.5, 3.5], "as a heading"),
    ],
)
def test_a_doubtful_reading_is_announced(read, content, expected, doubt):
    with pytest.warns(UserWarning, match=f"matrix.dat, line 1: .*{doubt}"):
        assert_array_equal(read(content), expected)


def test_an_empty_row_between_a_title_and_a_vector_may_be_a_missing_entry(read):
    with pytest.warns(UserWarning, match="matrix.dat, line 2: the empty row was left out"):
        assert_array_equal(read('Loads of 2024\r\n""\r\n1.5\r\n-2\r\n'), [1.5, -2])


@pytest.mark.parametrize(
    ("content", "expected", "doubt"),
    [
        ("0,4.0,1.0\n1,0.0,3.0\n", [[0, 4, 1], [1, 0, 3]], r"column 1 \(0, 1\) was read as data"),
        ("1 7\n2 8\n3 9\n", [[1, 7], [2, 8], [3, 9]], r"column 1 \(1, 2, 3\)"),
        ("7;0,5\n2;1,5\n4;2,5\n", [[7, 0.5], [2, 1.5], [4, 2.5]], r"column 1 \(7, 2, 4\)"),
        ("0,1j\n1,2j\n", [[0, 1j], [1, 2j]], "column 1 .* may number the rows"),
        ("1.0 4.5 1.5\n2.0 0.5 3.5\n", [[1, 4.5, 1.5], [2, 0.5, 3.5]], "column 1 .* may number"),
        ("node,a,b\n1,4,1\n2,0,3\n", [[1, 4, 1], [2, 0, 3]], "column 1 .* may number"),
        ("ID,a\n1,7\n2,8\n3,9\n", [[1, 7], [2, 8], [3, 9]], "column 1 .* may number"),
        (",Unnamed: 0,a\n0,0,7\n1,1,8\n2,2,9\n", [[0, 7], [1, 8], [2, 9]], "column 2 .* may"),
        ("1,2,\n3,4,\n5,6,\n", [[1, 2], [3, 4], [5, 6]], "column 3 is empty"),
        ("x\ty\t\n1\t2\t\n3\t4\t\n", [[1, 2], [3, 4]], "column 3 is empty"),
        ("1;2;;\n3;4;;\n", [[1, 2], [3, 4]], "columns 3 to 4 are empty"),
        (",1,2\n,3,4\n", [[1, 2], [3, 4]], "column 1 is empty"),
        ("a,1,2\nb,3,4\nc,5,6\n", [[1, 2], [3, 4], [5, 6]], "column 1 .* labels"),
        (",y,z\n0.5,1,2\n1.5,3,4\n", [[1, 2], [3, 4]], "column 1 was read as an index"),
        (",y\n0.5,1j\n1.5,3j\n", [1j, 3j], "column 1 was read as an index"),
    ],
)
def test_a_column_that_may_not_be_data_is_named(read, content, expected, doubt):
    with pytest.warns(UserWarning, match=f"matrix.dat: {doubt}"):
        assert_array_equal(read(content), expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Report 2024\n", "'Report' is not a number"),
        ("row,col,value\n1,1,2.5\n2,2,3.5\n1,2,4\n", "no dense table"),
        ("x,y\n", "no rows of numbers"),
        ("1,2,3\n\n4,5\n", "line 3: has 2 values where line 1 has 3"),
        ("1,2,3\n4,,6\n", "line 2: column 2 is empty"),
        ('b\n1\n""\n3\n', "line 3: column 1 is empty"),
        ('""\n2\n3\n', "line 1: column 1 is empty"),
        ("1\t2\t3\n4\t\t6\n", "line 2"),
        ("x,y,z\n1,2,\n4,5,\n", "line 2: column 3 is empty"),
        ("oops,2,3\n4,5,6\n7,8,9\n", "line 1: 'oops' is not a number"),
        ("1.5x\n2\n3\n", "line 1: '1.5x' is not a number"),
        ("NA\n2\n3\n", "line 1: 'NA' is not a number"),
        ("1\n#DIV/0!\n3\n", "line 2: '#DIV/0!' is not a number"),
        ("1.5,2\n3,1e999\n", "line 2: '1e999' is too large"),
        ("1.5,2\n3,1_0\n", "line 2: '1_0' is not a number"),
        ("1.5,2\n3,4\nTotal,6\n", "line 3: 'Total' is not a number"),
        ("1,5;2\n3;4.25\n", "line 2: '4.25' and '1,5' use different decimal marks"),
        ("1.234;2\n3;4\n", "line 1: '1.234' is ambiguous"),
        ('"1,234",2\n3,4\n', "line 1: '1,234' is ambiguous"),
        ("1,5\n2\n3,5\n", "line 1: '1,5' is one number or two"),
        ("1.5,2.5,3.5,4.5,5.5,6.5\n\0\0\0", "line 2: is damaged"),
        ("<!DOCTYPE html>\n<p>404</p>\n", "web page"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        ("# Created by Octave 9\n# type: sparse matrix\n1 1 5\n2 2 6\n", "Octave"),
    ],
)
def test_damaged_or_ambiguous(refusal, content, cause):
    assert cause in refusal(content)


def test_a_last_number_that_looks_cut_is_announced(read):
    content = "0.123456789012\n" * 3 + "0.123"
    with pytest.warns(UserWarning, match="matrix.dat: seems cut short"):
        read(content)
    assert read(content + "\n")[-1] == 0.123
