"""A web server on 127.0.0.1 that hands out the page's files and the run's state, and takes nothing in."""

import errno
import os
import re
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from time import monotonic
from typing import Any

USUAL_PORT = 8642
MOST_CONNECTIONS = 64

_PAUSE_SECONDS = 0.025  # between connections, so that no number of browsers takes much from the link
_PARTING_SECONDS = 0.2
# A tunnel may start from any port. Any other name may be a foreign site that has pointed itself here.
_OWN_HOST = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?", re.ASCII | re.IGNORECASE)
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Allow": "GET, HEAD",
}


class Server(socketserver.TCPServer):
    """Each of `answers` makes the JSON for its path. `http.server`'s own class would ask a name server."""

    allow_reuse_address = os.name != "nt"  # there it would let two runs share a port
    request_queue_size = MOST_CONNECTIONS
    timeout = 0.5

    def __init__(self, port: int, answers: Mapping[str, Callable[[], bytes]]) -> None:
        self.answers, self.files = answers, _page_files()
        self._closed, self._answering = threading.Event(), list[threading.Thread]()
        super().__init__(("127.0.0.1", port), _Handler)
        threading.Thread(target=self._serve, name="live server", daemon=True).start()
        self.port: int = self.server_address[1]

    def close(self) -> None:
        """Answers that are under way get a moment to leave, and no more."""
        self._closed.set()
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        deadline = monotonic() + _PARTING_SECONDS
        for thread in self._answering:
            thread.join(max(deadline - monotonic(), 0))

    def process_request(self, request: Any, client_address: Any) -> None:
        def answer() -> None:
            with suppress(OSError), request:  # browsers go away at any moment
                self.finish_request(request, client_address)

        busy = [thread for thread in self._answering if thread.is_alive()]
        if len(busy) >= MOST_CONNECTIONS:
            request.close()
            return
        (thread := threading.Thread(target=answer, name="live answer", daemon=True)).start()
        self._answering = [*busy, thread]

    def _serve(self) -> None:
        while not self._closed.is_set():
            self.handle_request()
            self._closed.wait(_PAUSE_SECONDS)
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def parse_request(self) -> bool:
        if not super().parse_request():
            return False
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0].strip()):
            self._send(HTTPStatus.FORBIDDEN, b"Open this page as localhost, 127.0.0.1 or [::1].\n")
        elif self.command not in ("GET", "HEAD"):
            self._send(HTTPStatus.METHOD_NOT_ALLOWED, b"This page only shows; it controls nothing.\n")
        else:
            return True
        return False

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path in self.server.answers:
            self._send(HTTPStatus.OK, self.server.answers[path](), "application/json")
        elif path in self.server.files:
            self._send(HTTPStatus.OK, *self.server.files[path])
        else:
            self._send(HTTPStatus.NOT_FOUND, b"The page is at /.\n")

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        return

    def _send(self, status: HTTPStatus, body: bytes, kind: str = "text/plain") -> None:
        self.send_response_only(status)
        content = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (content | _HEADERS).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


def _page_files() -> dict[str, tuple[bytes, str]]:
    """All are read at the start, so that no request ever names a file."""
    files = {
        f"/{file.name}": (file.read_bytes(), kind)
        for file in (resources.files("txchain.live") / "static").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    }
    return files | {"/": files["/index.html"]}


def serve(port: int | None, answers: Mapping[str, Callable[[], bytes]]) -> Server:
    """Without a port it takes the usual one, or any other if that is in use."""
    try:
        return Server(USUAL_PORT if port is None else port, answers)
    except OSError as error:
        if port is None:
            return Server(0, answers)
        cause = "another program is using it" if error.errno == errno.EADDRINUSE else error.strerror
        raise ValueError(
            f"the live page cannot have port {port}: {cause}; give another live_port, or 0 for any free one"
        ) from None
