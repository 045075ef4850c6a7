"""The table of these methods. It names their code, so that reading it loads none of them."""

from typing import NamedTuple


class LaterMethod(NamedTuple):
    title: str  # in legends
    location: str  # in this package
    serves_arnoldi: bool = False  # it takes one column at a time


LATER_METHODS = {
    "cholqr2": LaterMethod("CholeskyQR2", "cholesky:cholesky_qr2"),
    "shifted-cholqr3": LaterMethod("shifted CholeskyQR3", "cholesky:shifted_cholesky_qr3"),
    "rand-cholqr": LaterMethod("one-stage rand. CholQR", "cholesky:randomized_cholesky_qr"),
    "rand-cholqr2": LaterMethod("two-stage rand_cholQR", "cholesky:randomized_cholesky_qr2"),
    "bcgs-pip+": LaterMethod("BCGS-PIP+", "cholesky:bcgs_pip_plus"),
    "rhqr": LaterMethod("RHQR", "householder:RandomizedHouseholder", serves_arnoldi=True),
    "rgs-l2c": LaterMethod("RGS-L2C", "reorthogonalized:RandomizedThenClassical", True),
    "truncated-arnoldi": LaterMethod("truncated Arnoldi", "truncated:truncated_arnoldi", True),
}
