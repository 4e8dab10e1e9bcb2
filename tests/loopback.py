"""A scripted HTTP server on this machine, for the tests of downloads."""

import contextlib
import json
import socket
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

HOST = "127.0.0.1"


@dataclass
class Reply:
    body: object = b""  # bytes, or anything to send as JSON
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: int | None = None  # hang up after this many bytes of the body
    stall: bool = False  # go silent: after `cut` bytes, or else before the status line


@dataclass
class Request:
    path: str
    query: dict
    headers: dict


class Server(ThreadingHTTPServer):
    """`routes` maps a path to a list of replies or functions of the request. The last one repeats."""

    def __init__(self):
        super().__init__((HOST, 0), _Handler)
        self.url = f"http://{HOST}:{self.server_port}"
        self.routes, self.requests, self.closing = {}, [], threading.Event()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        request = Request(parts.path, dict(parse_qsl(parts.query)), dict(self.headers))
        self.server.requests.append(request)
        script = self.server.routes.get(parts.path, [Reply(b"404: Not Found", 404)])
        reply = script.pop(0) if len(script) > 1 else script[0]
        reply = reply(request) if callable(reply) else reply
        body = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        with contextlib.suppress(ConnectionError):
            if not reply.stall or reply.cut is not None:
                self.send_response(reply.status)
                for name, value in {"Content-Length": len(body), **reply.headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body[: reply.cut])
            if reply.stall:
                self.server.closing.wait(10)

    def log_message(self, *_):
        pass


def ranged(body):
    """A route that honours Range."""

    def answer(request):
        start = int(request.headers.get("Range", "bytes=0-")[6:-1])
        if start >= len(body):
            return Reply(status=416)
        span = {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"}
        return Reply(body[start:], 206, span) if start else Reply(body)

    return answer


@contextlib.contextmanager
def serving(monkeypatch):
    """Run a server, and fail the test before any other host is looked up or any proxy is used."""
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments, **options):
        assert host == HOST, f"a test tried to reach {host}"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setenv("no_proxy", "*")
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def closed_url():
    """The address of a port on this machine that nothing listens on."""
    with socket.create_server((HOST, 0)) as listener:
        return f"http://{HOST}:{listener.getsockname()[1]}"
