"""The collection's site sends each download on to a second host. Errors name the one at fault."""

import errno
import os
import socket
import sys
import threading
from types import SimpleNamespace

import pooch.core
import pytest
import requests
from mirror import as_the_collection, refusing, serving
from requests.adapters import HTTPAdapter
from scipy import sparse

from randgs.io import CollectionUnavailable, fetch_file, fetch_matrix, transfer

MATRIX = sparse.eye_array(5, format="csr")
INDEX, ARCHIVE = "/files/ssstats.csv", "/MM/Lab/A.tar.gz"
either_file = pytest.mark.parametrize("path", [INDEX, ARCHIVE])


@pytest.fixture(autouse=True)
def site(monkeypatch, tmp_path):
    """In the place of the collection's own site. No name resolves, so nothing else is called."""
    lookup, get = socket.getaddrinfo, requests.get

    def loopback_only(host, *arguments, **options):
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return lookup(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with as_the_collection(monkeypatch, tmp_path) as server:
        monkeypatch.delenv("RANDGS_SUITESPARSE_URL")
        monkeypatch.setattr(transfer, "COLLECTION_URL", server.url)
        # ssgetpy knows no other address than the collection's own.
        real = "https://sparse.tamu.edu"
        monkeypatch.setattr(
            requests, "get", lambda url, **options: get(url.replace(real, server.url), **options)
        )
        server.publish({"Lab/A": MATRIX})
        yield server
    forget_ssgetpy()


def forget_ssgetpy():
    """It opens its index as it is imported."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "ssgetpy"]:
        del sys.modules[name]


@pytest.fixture
def second(site):
    with serving() as server:
        server.publish({"Lab/A": MATRIX})
        site.redirect([INDEX, ARCHIVE], server.url)
        yield server


def failure(*innocent):
    with pytest.raises(CollectionUnavailable) as caught:
        fetch_file("A")
    assert not any(server.host in str(caught.value) for server in innocent)
    return str(caught.value)


def test_both_files_come_from_the_second_host(second):
    assert (fetch_matrix("A") != MATRIX).nnz == 0
    assert second.requests == [INDEX, ARCHIVE]
    assert "ssgetpy" not in sys.modules


@pytest.mark.parametrize("name", ["A", 1])
def test_ssgetpy_is_searched_if_the_site_withholds_the_index(site, name):
    import ssgetpy  # noqa: F401  (stores its copy of the index)

    forget_ssgetpy()
    del site.files[INDEX]
    assert (fetch_matrix(name) != MATRIX).nnz == 0


FAULTS = {
    "gave HTTP 403": lambda request: request.reply(403),
    "gave HTTP 503": lambda request: request.reply(503),
    "broke off the transfer": lambda request: request.reply(200, b"1", **{"Content-Length": 99}),
    "broke off": lambda request: None,
    "sent a wrong file": b"<html>Please log in</html>",
    "redirects without end": lambda request: request.reply(302, Location=request.path),
    "redirects to an unusable address": lambda request: request.reply(302, Location="http://["),
}


@either_file
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_answer(site, second, path, fault):
    second.files[path] = FAULTS[fault]
    assert f"{second.host} (to which the download is redirected) {fault}" in failure(site)


@pytest.mark.parametrize("fault", [*FAULTS, "full disk"])
def test_a_failed_download_closes_its_connections(site, second, monkeypatch, fault):
    def noted(*arguments):
        responses.append(build(*arguments))
        return responses[-1]

    def full_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    responses, build = [], HTTPAdapter.build_response
    monkeypatch.setattr(HTTPAdapter, "build_response", noted)
    if fault in FAULTS:
        second.files[ARCHIVE] = FAULTS[fault]
    else:
        monkeypatch.setattr(requests.Response, "iter_content", full_disk)
    with pytest.raises((CollectionUnavailable, OSError)):
        fetch_file("A")
    assert {response.raw.closed for response in responses} == {True}


@pytest.mark.thorough
@either_file
@pytest.mark.parametrize("begins", [False, True])
def test_a_silent_host(site, second, monkeypatch, path, begins):
    def stall(request):
        if begins:
            request.reply(200, b"1", **{"Content-Length": 99})
        done.wait(10)

    monkeypatch.setattr(transfer, "TIMEOUT_SECONDS", 0.5)
    monkeypatch.setattr(transfer, "RETRIES", 0)
    done, second.files[path] = threading.Event(), stall
    message = failure(site)
    done.set()
    assert second.host in message
    assert "ssgetpy" not in sys.modules  # which would wait without end
    assert "did not answer in time" in message


@either_file
def test_a_refused_connection(site, path):
    with refusing() as host:
        site.redirect([path], f"http://{host}")
        message = failure(site)
    assert host in message
    assert "refuses the connection" in message
    assert "proxy" not in message


@either_file
def test_a_name_that_does_not_resolve(site, monkeypatch, path):
    site.redirect([path], "http://files.invalid")
    monkeypatch.setenv("https_proxy", "http://proxy.invalid")
    message = failure(site)
    assert "files.invalid" in message
    assert "DNS" in message
    assert "http_proxy is not set" in message


def test_a_later_try_that_fails_at_the_site_names_the_site(site, second):
    second.files[INDEX] = FAULTS["gave HTTP 503"]
    site.files[INDEX] = [site.files[INDEX]] * 2 + [lambda request: request.reply(500)]
    assert f"{site.host} gave HTTP 500" in failure(second)


@either_file
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_is_down(site, monkeypatch, path, scheme):
    site.redirect([path], f"{scheme}://files.invalid")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with refusing() as proxy:
        monkeypatch.setenv(f"{scheme}_proxy", f"http://me:secret@{proxy}")
        message = failure(site)
    assert "files.invalid" in message
    assert f"the proxy {proxy} cannot be reached" in message
    assert f"Check {scheme}_proxy" in message
    assert "secret" not in message


def test_http_proxy_carries_the_second_leg(site, monkeypatch):
    archive = site.files[ARCHIVE]
    site.redirect([ARCHIVE], "http://files.invalid")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        proxy.files[f"http://files.invalid{ARCHIVE}"] = [FAULTS["gave HTTP 403"], archive]
        assert f"through the proxy {proxy.host}) gave HTTP 403" in failure(site)
        assert (fetch_matrix("A") != MATRIX).nnz == 0
