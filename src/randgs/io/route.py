"""Where a download has got to through its redirects, so that a failure names the right host."""

import socket
from collections.abc import Iterator
from urllib.parse import urljoin, urlsplit

import requests
from requests.utils import get_environ_proxies, select_proxy

_CAUSES: dict[type[BaseException], str] = {
    socket.gaierror: "cannot be reached: DNS does not find its name",
    ConnectionRefusedError: "cannot be reached: it refuses the connection",
    TimeoutError: "did not answer in time",
    requests.Timeout: "did not answer in time",
    requests.exceptions.SSLError: "could not be reached over a trusted connection",
    ConnectionResetError: "broke off the transfer",
    requests.TooManyRedirects: "redirects without end",
}


class Route:
    """`url` is the address being asked. A `direct` route takes no proxy."""

    def __init__(self, start: str, direct: bool) -> None:
        self.start = self.url = start
        self._direct = direct

    def restart(self) -> None:
        self.url = self.start

    def follow(self, location: str) -> None:
        url = urljoin(self.url, location)
        if urlsplit(url).scheme not in ("http", "https"):
            raise ValueError("not a web address")
        requests.Request("GET", url).prepare()  # raises a ValueError if it is malformed
        self.url = url

    def blame(self, what: str) -> str:
        """Say that the host being asked did this."""
        proxy = self._proxy()
        return f"{self._name(f'through the proxy {proxy}' if proxy else '')} {what}"

    def explain(self, error: requests.RequestException) -> str:
        causes = list(_causes(error))
        known = (text for kind, text in _CAUSES.items() if any(isinstance(c, kind) for c in causes))
        what = next(known, None)
        scheme = urlsplit(self.url).scheme
        if isinstance(error, requests.exceptions.ProxyError | requests.exceptions.InvalidProxyURL):
            fault = f"the proxy {self._proxy()} {what or 'did not pass on the request'}"
            return f"{self._name()} was not asked, since {fault}. Check {scheme}_proxy"
        if not what and error.response is not None:
            what = f"gave HTTP {error.response.status_code}"
        if not isinstance(error, requests.ConnectionError | requests.Timeout):
            return self.blame(what or "broke off the transfer")
        message = self.blame(what or "cannot be reached")
        if not self._proxy() and not {"http", "https"}.isdisjoint(self._proxies()):
            return f"{message}. It is asked over {scheme.upper()}, and {scheme}_proxy is not set"
        return message

    def _name(self, note: str = "") -> str:
        redirected = _host(self.url) != _host(self.start)
        notes = ", ".join(filter(None, ["to which the download is redirected" * redirected, note]))
        return f"{_host(self.url)} ({notes})" if notes else _host(self.url)

    def _proxies(self) -> dict[str, str]:
        """Requests keeps the first address's proxies through its redirects."""
        if self._direct:
            return {}
        return get_environ_proxies(self.start) or get_environ_proxies(self.url)

    def _proxy(self) -> str | None:
        proxy = select_proxy(self.url, self._proxies())
        return _host(proxy) if proxy else None


def _host(url: str) -> str:
    """With its port, and without a password. A proxy's address may lack the scheme."""
    return url.split("://", 1)[-1].partition("/")[0].rpartition("@")[2]


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__
