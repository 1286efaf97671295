"""What the page's server hands out, and what it refuses."""

import re
import socket
import threading
from pathlib import Path

import psutil
import pytest

import txchain.live
from tests.live.pages import ask, port_of, state_once
from txchain.live import server
from txchain.live.page import LivePage


@pytest.fixture(scope="module")
def address():
    with LivePage(0) as page:
        yield page.address


def test_it_listens_on_127_0_0_1_alone(address):
    mine = [one for one in psutil.Process().net_connections() if one.laddr.port == port_of(address)]
    assert {one.laddr.ip for one in mine} == {"127.0.0.1"}


@pytest.mark.parametrize("host", ["localhost:9000", "LOCALHOST", "127.0.0.1:1", "[::1]:8080"])
def test_a_tunnel_may_start_from_any_local_port(address, host):
    status, _, body = ask(address, headers={"Host": host})
    assert status == 200 and body.startswith(b"<!doctype html>")


@pytest.mark.parametrize(
    "host", ["bench.example", "localhost.example:80", "127.0.0.1.example", "a@localhost", ""]
)
def test_a_foreign_host_is_refused(address, host):
    for path in ("/", "/state"):
        status, _, body = ask(address, path, headers={"Host": host})
        assert (status, body) == (403, b"Open this page as localhost, 127.0.0.1 or [::1].\n")


@pytest.mark.parametrize("hosts", [b"", b"Host: localhost\r\nHost: bench.example\r\n"])
def test_a_request_needs_exactly_one_host(address, hosts):
    with socket.create_connection(("127.0.0.1", port_of(address))) as connection:
        connection.sendall(b"GET /state HTTP/1.1\r\n" + hosts + b"\r\n")
        assert b" 403 " in connection.makefile("rb").readline()


def test_it_takes_only_get_and_head(address):
    assert {ask(address, "/state", method)[0] for method in ("POST", "PUT", "DELETE", "OPTIONS")} == {405}
    status, headers, _ = ask(address, "/main.js", "HEAD")
    assert status == 200 and int(headers["Content-Length"]) == len(ask(address, "/main.js")[2])


def test_only_the_pages_files_are_served(address):
    assert {ask(address, path)[0] for path in ("/page.py", "/../page.py", "/static/")} == {404}


def test_the_page_needs_no_network_and_writes_no_markup(address):
    policy = ask(address)[1]["Content-Security-Policy"]
    assert "default-src 'none'" in policy and not re.search(r"unsafe|http|\*", policy)
    for file in (Path(txchain.live.__file__).parent / "static").iterdir():
        text = ask(address, f"/{file.name}")[2].decode()
        assert text == file.read_text("utf-8")
        assert not re.search(r"https?://(?!www.w3.org/2000/svg)|innerHTML|outerHTML|AdjacentHTML", text)


def test_a_port_in_use_is_refused_unless_it_was_the_default(address, monkeypatch):
    with pytest.raises(ValueError, match=f"port {port_of(address)}: another program is using it"):
        LivePage(port_of(address))
    monkeypatch.setattr(server, "USUAL_PORT", port_of(address))
    with LivePage() as second:
        assert second.address != address and ask(second.address)[0] == 200


def test_the_next_run_can_have_the_same_port():
    with LivePage(0) as first:
        assert state_once(first.address, bool)["status"] == "starting"
    with LivePage(port_of(first.address)) as second:
        assert ask(second.address)[0] == 200


def test_stuck_browsers_are_bounded_and_not_waited_for(monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 2)
    begun, release = threading.Semaphore(0), threading.Event()
    stuck = server.serve(0, {"/state": lambda: (begun.release(), release.wait(), b"{}")[-1]})
    connections = [socket.create_connection(("127.0.0.1", stuck.port), timeout=60) for _ in range(3)]
    for connection in connections[:2]:
        connection.sendall(b"GET /state HTTP/1.0\r\nHost: localhost\r\n\r\n")
        assert begun.acquire(timeout=60)
    assert connections[2].recv(1) == b""
    stuck.close()  # while both are still unanswered
    release.set()
    for connection in connections:
        connection.close()
