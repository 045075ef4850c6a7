import csv

import numpy as np
import pytest
import scipy.io
from library_cases import MATRICES
from mirror import as_the_collection

from randgs.io import fetch_matrix, read_matrix

if not MATRICES.is_dir():
    pytest.skip("RANDGS_MATRICES names no folder of real matrices", allow_module_level=True)
INDEX = list(csv.DictReader((MATRICES / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))


@pytest.mark.parametrize("row", INDEX, ids=lambda row: row["file"])
def test_each_file_matches_the_index(row):
    A = read_matrix(MATRICES / row["file"])
    assert A.shape == (int(row["n"]), int(row["n"]))
    assert A.count_nonzero() == int(row["nnz"])
    assert A.nnz - A.count_nonzero() == int(row["explicit_zeros"])
    assert np.sum(A.diagonal() == 0) == int(row["zero_diagonals"])
    assert A.dtype == {"real": float, "complex": complex}[row["field"]]
    assert ((A != A.conj().T).nnz == 0) == (row["symmetry"] != "general")


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("Si2.mat", "Si2.mtx"),
        ("sherman5.mat", "sherman5.mtx"),
        ("west0479.rb", "west0479.mtx"),
        ("west0479.rua", "west0479.mtx"),
        ("young1c.mtx", "young1c.mtx"),
        ("bp___200.mtx.gz", "bp___200.mtx.gz"),
    ],
)
def test_values_are_those_scipy_reads_from_matrix_market(name, twin):
    assert (
        read_matrix(MATRICES / name) != scipy.io.mmread(MATRICES / twin, spmatrix=False)
    ).nnz == 0


def test_the_real_index_and_archive_through_a_mirror(monkeypatch, tmp_path):
    with as_the_collection(monkeypatch, tmp_path) as mirror:
        mirror.files["/files/ssstats.csv"] = (MATRICES / "ssstats.csv").read_bytes()
        mirror.files["/MM/PARSEC/Si5H12.tar.gz"] = (MATRICES / "Si5H12.tar.gz").read_bytes()
        A = fetch_matrix(1363)
    expected = scipy.io.loadmat(MATRICES / "Si5H12.mat")["Problem"]["A"][0, 0]
    assert (expected != A).nnz == 0
