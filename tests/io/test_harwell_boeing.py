import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from randgs.io import read_matrix
from randgs.io.reader import read_problem

VALUES = " 1.0000D+00-2.5000D+00\n 3.0000D-01\n"
LOWER = np.array([[1, 0], [-2.5, 0.3]])


def boeing(kind="RUA", values=VALUES, form="(1P,2D11.4)", rhs_header="", rhs=""):
    """A 2 x 2 matrix that stores its lower triangle, in fields that touch."""
    return (
        f"{'A title':72}KEY\n{4:14}{1:14}{1:14}{2:14}{int(bool(rhs)):14}\n"
        f"{kind:14}{2:14}{2:14}{3:14}{0:14}\n"
        f"{'(3I1)':16}{'(3I1)':16}{form:20}{'(2F5.1)' if rhs else ''}\n"
        f"{rhs_header}134\n122\n{values}{rhs}"
    )


COMPLEX = {"values": " 1. 0. 2. 3. 4. 0.\n", "form": "(6F3.0)"}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (boeing(), LOWER),
        (boeing("rsa"), [[1, -2.5], [-2.5, 0.3]]),
        (boeing("RZA", "0. 2. 0.\n", "(3F3.0)"), [[0, -2], [2, 0]]),
        (boeing("PSA", "", ""), [[1, 1], [1, 1]]),
        (boeing("iua", " 7-8 9\n", "(3I2)"), [[7, 0], [-8, 9]]),
        (boeing("CUA", **COMPLEX), [[1, 0], [2 + 3j, 4]]),
        (boeing("CSA", **COMPLEX), [[1, 2 + 3j], [2 + 3j, 4]]),
        (boeing("CHA", **COMPLEX), [[1, 2 - 3j], [2 + 3j, 4]]),
        (boeing(values=VALUES.replace("D+00", "E 00")), LOWER),
        (boeing(values=VALUES.replace("D-01", "-001")), LOWER),
        (boeing(values=" 100-250  30\n", form="(3F4.2)"), LOWER),
        (boeing(values=" 10.-25.  3.\n", form="(1P3F4.0)"), LOWER),
        (boeing(values="1 -2.5\n0.3\n", form="(2(1P,E25.16))"), LOWER),
        (boeing().replace("\n", "\r\n\r\n").encode("utf-16"), LOWER),
        (boeing().replace("A title", "Größe").encode("cp1252"), LOWER),
        (boeing().partition("\n")[2].lower().rstrip(), LOWER),
    ],
)
def test_types_formats_and_ways_to_save(read, content, expected):
    assert_array_equal(read(content), expected)


def test_what_scipy_writes(tmp_path):
    A = sparse.random_array((60, 45), density=0.2, format="csc", rng=0)
    A.data -= 0.5
    scipy.io.hb_write(tmp_path / "a.hb", A)
    assert_array_equal(read_matrix(tmp_path / "a.hb").toarray(), A.toarray())


@pytest.mark.parametrize(
    ("header", "rhs"),
    [("FNX 1 0\n", "  0.0  7.5\n  9.0  9.0\n"), ("MNN 1 1\n", "12\n2\n  7.5\n")],
)
def test_right_hand_sides(save, header, rhs):
    problem = read_problem(save(boeing(rhs_header=header, rhs=rhs)))
    assert_array_equal(problem.matrix.toarray(), LOWER)
    assert_array_equal(sparse.csr_array(problem.rhs).toarray(), [[0], [7.5]])


@pytest.mark.parametrize(
    ("header", "vectors"),
    [
        ("F X 1\n", "  0.0  7.5\n"),
        ("FGX 1 0\n", "  0.0  7.5\n  9.0  9.0\n"),
        ("MNX 1 1\n", "12\n2\n  7.5\n"),
    ],
)
def test_solutions(save, header, vectors):
    problem = read_problem(save(boeing(rhs_header=header, rhs=vectors + "  0.0 25.0\n")))
    assert_array_equal(problem.solution, [[0], [25]])
    with pytest.warns(UserWarning, match="cut short.*solutions were left out"):
        assert read_problem(save(boeing(rhs_header=header, rhs=vectors))).solution is None


def test_skips_in_the_formats_of_the_indices(read):
    header = boeing("RSA").partition("(")[0] + "(1X,8I9)        (1X,8I9)        (3(1P,E24.16))\n"
    indices = "".join(f" {a:9}{b:9}{c:9}\n" for a, b, c in [(1, 3, 4), (1, 2, 2)])
    values = "".join(f"{value:24.16E}" for value in (4, -1, 3))
    assert_array_equal(read(f"{header}{indices}{values}\n"), [[4, -1], [-1, 3]])


FORTRAN = [
    ("(1X,3F4.1)", "* 1.0-2.5 0.3"),
    ("(1X,F3.1)", "91.0\n9-25\n90.3"),
    ("(3(F4.1,2X))", " 1.0%%-2.5## 0.3"),
    ("(3(X,F4.1))", "  1.0 -2.5  0.3"),
    ("(T9,F4.1,T1,F4.1,TR4,TL4,F4.1)", "-2.5 0.3 1.0"),
    ("(3('(,',F4.1))", "(, 1.0(,-2.5(, 0.3"),
    ("(2Hx=,3F4.1)", "x= 1.0-2.5 0.3"),
    ("(F3.1,F5.2,F2.1)", " 10 -250 3"),
    ("(F3.1/2F4.1)", " 10\n -25   3"),
    ("(F2.0,(F4.1))", " 1 -25\n   3"),
    ("(2X,1(F4.1))", "99  10\n -25\n   3"),
    ("(F4.0,1P,F4.0)", "  1.-25.\n  3."),
    ("(-1P,3F5.0)", "  0.1-0.25 0.03"),
    ("(2P3F7.0)", "   100.-2.5E+0    30."),
    ("(1PF4.0,0P2F4.0)", " 10.-2.5 0.3"),
    ("(3F6.2)", " 100E0 -25+1  3D+1"),
    ("(3E8.1)", "  1.0Q+0 -.25+01   3.0-1"),
    ("(3D8.1)", "  1.0d 0 -.25D 1  30.E-2"),
    ("(2E8.1)", " 1.0E 00-2.5E+00\n 3.0E-01"),
    ("(3F6.1)", " 1 . 0- 2.5    3  "),
    ("(BZ,3F4.2)", " 1  -25   3 "),
    ("(BZ,F4.2,BN,2F4.1)", " 1  -25   3 "),
    ("(SP,3ES9.1E2,:)", " +1.0E+00 -2.5E+00 +3.0E-01"),
    ("( 3 g 4 . 1 )", " 1.0-2.5 0.3"),
    ("(3(G0,1X))", "1.0 -2.5 0.3"),
    ("(3(1P,E8.1)", " 1.0E+00-2.5E+00 3.0E-01"),
    ("(3F4.1)", f"{' 1.0-2.5 0.3':72}00000070"),
    ("(3E25.16)", "1 -25E-1 0.3"),
    ("(3(1X,E8.1))", "9 1.0E+00 -2.5E+00  3.0E-01"),
    ("(T9,E8.1,T1,E8.1,T17,E8.1)", "-2.5E+00 1.0E+00 3.0E-01"),
    ("(3E7.1)", "1.0E+00-25.E-13.0E-01"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("form", "values"), FORTRAN)
def test_fortrans_rules(read, form, values):
    assert_array_equal(read(boeing(form=form, values=values + "\n")), LOWER)


@pytest.mark.parametrize(
    ("form", "values", "expected"),
    [
        ("(3F4.1)", " 1.0     0.3", [[1, 0], [0, 0.3]]),
        ("(3F4.1)", " 1.0-2.5    ", [[1, 0], [-2.5, 0]]),
        ("(1X,3F4.1)", "9 1.0     0.3", [[1, 0], [0, 0.3]]),
        ("(3F4.1)", f"{' 1.0     0.3':72}00000070", [[1, 0], [0, 0.3]]),
    ],
)
def test_a_blank_value_is_zero(read, form, values, expected):
    assert_array_equal(read(boeing(form=form, values=values + "\n")), expected)


@pytest.mark.parametrize(
    ("form", "values"),
    [("(3E6.2)", "   100 -25E1    30"), ("(1P,3D6.2)", "  10.0-2.5D0   3.0")],
)
def test_a_shift_in_an_exponent_format_is_announced(read, form, values):
    with pytest.warns(UserWarning, match="line 7: '10.?0' was read as 1, as Fortran"):
        assert_array_equal(read(boeing(form=form, values=values + "\n")), LOWER)


def test_a_format_of_several_lines_names_the_damaged_one(read, refusal):
    content = boeing(form="(F2.0/(1X,F3.1))", values=" 1\n9-25\n9  3\n")
    assert_array_equal(read(content), LOWER)
    assert "line 9: 'x' is not a number" in refusal(content.replace("9  3", "9  x"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (boeing(values=VALUES.splitlines()[0]), "cut short: it ends in its values"),
        (boeing(values=" 1.0000D+00\n 3.0000D-01\n"), "line 7: is damaged or cut short"),
        (boeing(values=VALUES.replace("3.0", "3.x")), "line 8: '3.x000D-01' is not a number"),
        (boeing(values=VALUES + " 1.0\n"), "line 9: holds more"),
        (boeing().replace("122\n", "123\n"), "line 6: the index '3'"),
        (boeing().replace("134\n", "133\n"), "pointers count 2"),
        (boeing().replace("134\n", "214\n"), "pointers do not rise"),
        (boeing(form="(what)"), "line 4: expected 3 Fortran formats"),
        (boeing(form="(3A4)"), "'(3A4)' has no descriptor for numbers at '3A4'"),
        (boeing(form="(F4.1,(1X))"), "no field for a number to repeat"),
        (boeing(form="(*(G0,1X))"), "how many numbers a line holds"),
        (boeing(form="(9999(9999(9999(1X))))"), "too many fields"),
        (boeing(form="(" * 999), "nested too deeply"),
        (boeing(form="(3F4.1)", values=" 1.0 2.5 0.3 7.0\n"), "line 7: is damaged"),
        (boeing(form="(3F4.1)", values=" 1.0**** 0.3\n"), "'****' is not a number"),
        (boeing().replace("122\n", "1 2\n"), "line 6: is damaged"),
        (boeing("RUE"), "unassembled"),
        (boeing("XUA"), "lacks a Harwell-Boeing header"),
    ],
)
def test_damaged(refusal, content, cause):
    assert cause in refusal(content, "a.rua")
