"""Downloads from the collection or its mirror, by Pooch."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pooch
import requests
from pooch.core import stream_download
from tqdm import tqdm

from randgs.io.errors import CollectionUnavailable, LimitExceeded, MatrixFileError
from randgs.io.route import Route

COLLECTION_URL = "https://sparse.tamu.edu"
TIMEOUT_SECONDS = (10, 30)  # to connect, and for each further piece
RETRIES = 2
_PASSING_TROUBLE = (408, 429)  # besides the server's own errors, from 500 up


class NotServed(CollectionUnavailable):
    """The server answers, but not with this file."""


def cache_folder() -> Path:
    root = os.environ.get("RANDGS_CACHE") or pooch.os_cache("randgs")
    return Path(root).expanduser() / "suitesparse"


def _is_offline() -> bool:
    setting = os.environ.get("RANDGS_OFFLINE", "").strip().lower()
    return setting not in ("", "0", "false", "no", "off")


def _mirror() -> str | None:
    url = os.environ.get("RANDGS_SUITESPARSE_URL", "").strip().rstrip("/")
    if url and not (urlsplit(url).scheme in ("http", "https") and urlsplit(url).hostname):
        raise ValueError("RANDGS_SUITESPARSE_URL must be an http:// or https:// address")
    return url or None


def download(remote: str, target: Path, check: Callable[[Path], object]) -> None:
    """Put the file at `target` once it is whole and `check` has accepted it."""
    if _is_offline():
        raise CollectionUnavailable("RANDGS_OFFLINE is set")
    mirror = _mirror()
    route = Route(f"{mirror or COLLECTION_URL}/{remote}", direct=bool(mirror))

    def attempt(url: str, partial: str, _: object) -> None:
        route.restart()
        with tqdm(desc=target.name, total=1, unit="B", unit_scale=True, disable=None) as bar:
            options = _request_options(mirror, route)
            bars: Any = False if bar.disable else bar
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
        raise NotServed(route.blame(f"sent a wrong file: {error}")) from error


def _request_options(mirror: str | None, route: Route) -> dict[str, Any]:
    mirror_host = mirror and urlsplit(mirror).hostname

    def inspect(response: requests.Response, **_: object) -> None:
        status = response.status_code
        if 400 <= status < 500 and status not in _PASSING_TROUBLE:
            response.close()
            raise NotServed(route.blame(f"gave HTTP {status} for {urlsplit(route.url).path}"))
        if response.is_redirect:
            response.close()  # else a fault in its body would be laid to the next host
            try:
                route.follow(response.headers["location"])
            except ValueError as error:
                raise NotServed(route.blame("redirects to an unusable address")) from error
            if mirror and (host := urlsplit(route.url).hostname) != mirror_host:
                raise NotServed(f"the mirror redirects to another host, {host}")

    direct = {"no_proxy": mirror_host} if mirror else None
    return {"timeout": TIMEOUT_SECONDS, "hooks": {"response": inspect}, "proxies": direct}
