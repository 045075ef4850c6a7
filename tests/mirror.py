"""A mirror of the SuiteSparse collection on the loopback interface."""

import io
import socket
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import scipy.io


def matrix_market(matrix):
    buffer = io.BytesIO()
    scipy.io.mmwrite(buffer, matrix)
    return buffer.getvalue()


def tar_gz(members):
    """An archive of {name: bytes}."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def index_csv(matrices):
    """The collection's index of {GROUP/NAME: matrix}, with ids from 1."""
    lines = [str(len(matrices)), "01-Jan-2020 00:00:00"]
    for name, A in matrices.items():
        sizes = f"{A.shape[0]},{A.shape[1]},{A.count_nonzero()}"
        lines.append(f"{name.replace('/', ',')},{sizes},1,0,0,0,1,1,test problem,{A.nnz}")
    return "\n".join(lines).encode() + b"\n"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        answer = self.server.files.get(self.path)
        if isinstance(answer, list):  # one answer per request
            answer = answer.pop(0)
        if callable(answer):
            answer(self)
        else:
            self.reply(404 if answer is None else 200, answer or b"<html>Not found</html>")

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Mirror(ThreadingHTTPServer):
    """Serves `files`: {path: bytes, a function of the request, or a list of those}."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.requests = {}, []
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}"

    def redirect(self, paths, url):
        """Send these paths on to another server, as the collection's site does."""
        for path in paths:
            self.files[path] = lambda request, to=url + path: request.reply(302, Location=to)

    def publish(self, matrices):
        self.files["/files/ssstats.csv"] = index_csv(matrices)
        for name, matrix in matrices.items():
            short = name.partition("/")[2]
            members = {f"{short}/{short}.mtx": matrix_market(matrix)}
            self.files[f"/MM/{name}.tar.gz"] = tar_gz(members)


@contextmanager
def serving():
    with Mirror() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def refusing():
    """A host and port that refuse every connection."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{deaf.getsockname()[1]}"


@contextmanager
def as_the_collection(monkeypatch, folder):
    """Make a new mirror the only source of matrices, with a new cache and home in `folder`."""
    with serving() as server:
        monkeypatch.setenv("RANDGS_SUITESPARSE_URL", server.url)
        monkeypatch.setenv("RANDGS_CACHE", str(folder / "cache"))
        monkeypatch.setenv("HOME", str(folder / "home"))
        monkeypatch.delenv("RANDGS_OFFLINE", raising=False)
        yield server
