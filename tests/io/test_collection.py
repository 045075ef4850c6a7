import socket
import sys
import threading
from types import SimpleNamespace

import pooch.core
import pytest
from mirror import as_the_collection, matrix_market, serving, tar_gz
from scipy import sparse

from randgs.io import (
    CollectionUnavailable,
    MatrixFileError,
    UnknownMatrix,
    fetch_file,
    fetch_matrix,
    transfer,
)

MATRICES = {
    name: sparse.random_array((n, n), density=0.3, format="csr", rng=n)
    for n, name in enumerate(["Lab/SiO2", "Lab/SiO", "Lab/twin", "Other/twin"], start=8)
}
INDEX, ARCHIVE = "/files/ssstats.csv", "/MM/Lab/SiO.tar.gz"


@pytest.fixture(autouse=True)
def mirror(monkeypatch, tmp_path):
    """A mirror, and a failure if any other host is looked up."""
    hosts, lookup = set(), socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        hosts.add(host)
        assert host == "127.0.0.1"
        return lookup(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    with as_the_collection(monkeypatch, tmp_path) as server:
        server.publish(MATRICES)
        yield server
    assert hosts <= {"127.0.0.1"}
    assert "ssgetpy" not in sys.modules


def is_sio(matrix):
    return (matrix != MATRICES["Lab/SiO"]).nnz == 0


def cached(tmp_path):
    return sorted(path.name for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.parametrize("name", ["Lab/SiO", "SiO", "lab/sio", 2, "2"])
def test_a_matrix_is_downloaded_once(mirror, tmp_path, monkeypatch, name):
    assert is_sio(fetch_matrix(name))
    assert fetch_file(name) == tmp_path / "cache/suitesparse/Lab/SiO.tar.gz"
    monkeypatch.setenv("RANDGS_OFFLINE", "1")
    assert is_sio(fetch_matrix(name))
    assert mirror.requests == [INDEX, ARCHIVE]
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Lab/SiO3", "Did you mean Lab/SiO"),
        ("Si", "no matrix 'Si'"),
        ("twin", "Lab/twin or Other/twin"),
        (0, "no matrix '0'"),
        (99, "no matrix '99'"),
        ("../SiO", "is no name"),
        ("it's", "is no name"),
        ("", "is no name"),
    ],
)
def test_unknown_names(name, hint):
    with pytest.raises(UnknownMatrix, match=hint):
        fetch_file(name)


def test_offline_makes_no_request(mirror, monkeypatch):
    monkeypatch.setenv("RANDGS_OFFLINE", "1")
    with pytest.raises(CollectionUnavailable, match=r"not in the cache .* RANDGS_OFFLINE"):
        fetch_file("Lab/SiO")
    assert mirror.requests == []


def test_an_old_index_is_renewed_for_a_new_name(mirror):
    fetch_file("SiO")
    mirror.publish({**MATRICES, "Lab/new": MATRICES["Lab/SiO"]})
    assert is_sio(fetch_matrix("new"))


def test_a_mirror_without_an_index_serves_full_names(mirror):
    del mirror.files[INDEX]
    for name in ("SiO", "Lab/absent"):
        with pytest.raises(CollectionUnavailable, match="HTTP 404"):
            fetch_file(name)
    assert fetch_file("Lab/SiO") == fetch_file("SiO")


WRONG_SIZE = tar_gz({"SiO/SiO.mtx": matrix_market(MATRICES["Lab/SiO2"])})
FAULTS = {
    "HTTP 503": lambda good: lambda request: request.reply(503),
    "web page": lambda good: b"<html>Please log in</html>",
    "cut short": lambda good: good[:-20],
    "broke off": lambda good: lambda r: r.reply(200, good[:50], **{"Content-Length": len(good)}),
    "the index says": lambda good: WRONG_SIZE,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_download_is_retried_and_never_cached(mirror, tmp_path, fault):
    good = mirror.files[ARCHIVE]
    mirror.files[ARCHIVE] = [FAULTS[fault](good)] * 5 + [good]
    with pytest.raises(CollectionUnavailable, match=fault):
        fetch_file("SiO")
    assert cached(tmp_path) == ["ssstats.csv"]
    assert is_sio(fetch_matrix("SiO"))


@pytest.mark.parametrize("damage", [lambda good: b"<html></html>", lambda good: good[:-60]])
def test_a_bad_index_is_never_cached(mirror, tmp_path, damage):
    mirror.files[INDEX] = damage(mirror.files[INDEX])
    with pytest.raises(CollectionUnavailable, match="not the collection's index"):
        fetch_file("SiO")
    assert cached(tmp_path) == []


def test_a_silent_server_times_out(mirror, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUT_SECONDS", 0.05)
    done = threading.Event()
    mirror.files[INDEX] = lambda request: done.wait(10)
    with pytest.raises(CollectionUnavailable, match="did not answer in time"):
        fetch_file("SiO")
    done.set()


def test_a_refused_connection_does_not_show_the_password(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://me:secret@127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv("RANDGS_SUITESPARSE_URL", url)
        with pytest.raises(CollectionUnavailable, match="cannot be reached") as caught:
            fetch_file("Lab/SiO")
    assert "secret" not in str(caught.value)


def test_a_mirror_may_redirect_only_to_itself(mirror):
    mirror.files["/moved"] = mirror.files[ARCHIVE]
    elsewhere = f"http://localhost:{mirror.server_port}/moved"
    mirror.files[ARCHIVE] = lambda request: request.reply(302, Location=elsewhere)
    with pytest.raises(CollectionUnavailable, match="another host"):
        fetch_file("SiO")
    assert "/moved" not in mirror.requests
    mirror.files[ARCHIVE] = lambda request: request.reply(302, Location="/moved")
    assert is_sio(fetch_matrix("SiO"))


def test_a_mirror_is_not_called_through_a_proxy(monkeypatch):
    with serving() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert is_sio(fetch_matrix("SiO"))
    assert proxy.requests == []


def test_a_matrix_beyond_the_limit_is_not_downloaded(mirror, monkeypatch):
    monkeypatch.setenv("RANDGS_MAX_BYTES", "100")
    with pytest.raises(MatrixFileError, match="limit"):
        fetch_file("SiO")
    assert mirror.requests == [INDEX]


def test_a_damaged_cache_says_what_to_do():
    fetch_file("SiO").write_bytes(b"")
    with pytest.raises(MatrixFileError, match=r"SiO\.tar\.gz: is empty\. Delete"):
        fetch_matrix("SiO")


def test_a_mirror_must_be_a_web_address(monkeypatch):
    monkeypatch.setenv("RANDGS_SUITESPARSE_URL", "some/folder")
    with pytest.raises(ValueError, match="RANDGS_SUITESPARSE_URL"):
        fetch_file("SiO")
