"""Downloads from the collection or its mirror, by Pooch."""

import os
import socket
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import pooch
import requests
from pooch.core import stream_download
from requests.exceptions import InvalidProxyURL, InvalidSchema, ProxyError, SSLError
from requests.utils import get_environ_proxies, select_proxy
from tqdm import tqdm

from randgs.io.errors import CollectionUnavailable, LimitExceeded, MatrixFileError

COLLECTION_URL = "https://sparse.tamu.edu"
TIMEOUT_SECONDS = (10, 30)  # to connect, and for each further piece
RETRIES = 2
_PASSING_TROUBLE = (408, 429)  # besides the server's own errors, from 500 up
_CAUSES: dict[type[BaseException], str] = {
    socket.gaierror: "cannot be reached: DNS does not find its name",
    ConnectionRefusedError: "cannot be reached: it refuses the connection",
    TimeoutError: "did not answer in time",
    requests.Timeout: "did not answer in time",
    SSLError: "could not be reached over a trusted connection",
    ConnectionResetError: "broke off the transfer",
    requests.TooManyRedirects: "redirects without end",
    InvalidSchema: "is no web address",
    InvalidProxyURL: "is no web address",
    ProxyError: "did not pass on the request",
    requests.ConnectionError: "cannot be reached",
}


class NotServed(CollectionUnavailable):
    """The server answers, but not with this file."""


def cache_folder() -> Path:
    root = os.environ.get("RANDGS_CACHE") or pooch.os_cache("randgs")
    return Path(root).expanduser() / "suitesparse"


def _is_offline() -> bool:
    setting = os.environ.get("RANDGS_OFFLINE", "").strip().lower()
    return setting not in ("", "0", "false", "no", "off")


def mirror_url() -> str | None:
    url = os.environ.get("RANDGS_SUITESPARSE_URL", "").strip().rstrip("/")
    if url and not (urlsplit(url).scheme in ("http", "https") and urlsplit(url).hostname):
        raise ValueError("RANDGS_SUITESPARSE_URL must be an http:// or https:// address")
    return url or None


def download(remote: str, target: Path, check: Callable[[Path], object]) -> None:
    """Put the file at `target` once it is whole and `check` has accepted it."""
    if _is_offline():
        raise CollectionUnavailable("RANDGS_OFFLINE is set")
    mirror = mirror_url()
    route = _Route(f"{mirror or COLLECTION_URL}/{remote}", is_mirror=bool(mirror))

    def attempt(url: str, partial: str, _: object) -> None:
        route.url = url
        direct = {"no_proxy": urlsplit(url).hostname} if mirror else None
        bar = tqdm(desc=target.name, total=1, unit="B", unit_scale=True, disable=None)
        with bar, ExitStack() as opened:  # Pooch leaves a response open when it fails
            hooks = {"response": lambda answer, **_: route.inspect(opened.enter_context(answer))}
            bars: Any = False if bar.disable else bar
            options = {"timeout": TIMEOUT_SECONDS, "hooks": hooks, "proxies": direct}
            pooch.HTTPDownloader(bars, chunk_size=2**16, **options)(url, partial, None)
        check(Path(partial))
        Path(partial).chmod(0o644)  # a cache may be shared

    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        stream_download(route.start, target, None, attempt, retry_if_failed=RETRIES)
    except requests.RequestException as error:
        raise CollectionUnavailable(route.explain(error)) from error
    except MatrixFileError as error:
        error.file = remote
        if isinstance(error, LimitExceeded):
            raise
        raise NotServed(f"{route} sent a wrong file: {error}") from error


class _Route:
    """Where a download has got to through its redirects, so that a failure names the right host."""

    def __init__(self, start: str, is_mirror: bool) -> None:
        self.start = self.url = start
        self._is_mirror = is_mirror

    def __str__(self) -> str:
        host, proxy = _host(self.url), select_proxy(self.url, self._proxies())
        notes = ["to which the download is redirected"] if host != _host(self.start) else []
        if proxy:
            notes.append(f"through the proxy {_host(proxy)}")
        return f"{host} ({', '.join(notes)})" if notes else host

    def inspect(self, response: requests.Response) -> None:
        status = response.status_code
        if 400 <= status < 500 and status not in _PASSING_TROUBLE:
            raise NotServed(f"{self} gave HTTP {status} for {urlsplit(self.url).path}")
        if response.is_redirect:
            response.close()  # else a fault in its body would be laid to the next host
            try:
                url = urljoin(self.url, response.headers["location"])
                requests.Request("GET", url).prepare()
            except ValueError as error:
                raise NotServed(f"{self} redirects to an unusable address") from error
            self.url, host = url, urlsplit(url).hostname
            if self._is_mirror and host != urlsplit(self.start).hostname:
                raise NotServed(f"the mirror redirects to another host, {host}")

    def explain(self, error: requests.RequestException) -> str:
        """The words of Requests itself would show a password in an address."""
        causes: list[BaseException] = [error]
        while cause := causes[-1].__cause__ or causes[-1].__context__:
            causes.append(cause)
        known = (text for kind, text in _CAUSES.items() if any(isinstance(c, kind) for c in causes))
        what, scheme = next(known, "broke off the transfer"), urlsplit(self.url).scheme
        proxy = select_proxy(self.url, self._proxies())
        if isinstance(error, requests.HTTPError) and error.response is not None:
            return f"{self} gave HTTP {error.response.status_code}"
        if isinstance(error, ProxyError | InvalidProxyURL):
            return (
                f"{self} was not asked: the proxy {_host(proxy or '')} {what}. Check {scheme}_proxy"
            )
        is_unreached = isinstance(error, requests.ConnectionError | requests.Timeout)
        if is_unreached and not proxy and self._proxies().keys() & {"http", "https"}:
            return (
                f"{self} {what}. It is asked over {scheme.upper()}, and {scheme}_proxy is not set"
            )
        return f"{self} {what}"

    def _proxies(self) -> dict[str, str]:
        """Requests keeps the first address's proxies through its redirects."""
        if self._is_mirror:
            return {}
        return get_environ_proxies(self.start) or get_environ_proxies(self.url)


def _host(url: str) -> str:
    """With its port, and without a password. A proxy's address may lack the scheme."""
    return url.split("://", 1)[-1].partition("/")[0].rpartition("@")[2]
