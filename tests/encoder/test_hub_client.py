"""Downloads through tokens, outages and proxies."""

import contextlib
import shutil
import socket
import socketserver
import ssl
import subprocess
import sys
import threading
import time

import pytest
from huggingface_hub import constants

from omnitui.engine.encoder import hub, hub_client
from omnitui.errors import EngineGone, ModelUnavailable
from tests.encoder.stand_in_hub import REPO, WEIGHTS, fetched_weights, stand_in_hub

server = pytest.fixture(stand_in_hub, name="server")


@pytest.fixture
def log_in(server, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", False)
    return lambda token: monkeypatch.setenv("HF_TOKEN", token)


def failure():
    with pytest.raises(ModelUnavailable) as raised:
        fetched_weights()
    return str(raised.value)


@pytest.mark.parametrize("token", ["hf_expired", "hf_pasted…"])
def test_a_stale_token_does_not_keep_back_a_public_model(server, log_in, token, caplog):
    log_in(token)
    server.refuse = lambda request: "Authorization" in request.headers and (401, {})
    assert fetched_weights() == WEIGHTS
    assert "token was not accepted" in caplog.text and token not in caplog.text


def test_a_private_model_needs_a_good_token_and_a_stale_one_is_blamed(server, log_in):
    server.refuse = lambda request: request.headers["Authorization"] != "Bearer good" and (401, {})
    log_in("stale")
    assert "refuses your token" in failure()
    log_in("good")
    assert fetched_weights() == WEIGHTS


@pytest.mark.parametrize(
    ("refusal", "told"),
    [
        ((401, {"X-Error-Code": "RepoNotFound"}), "Check the model's name"),
        ((401, {"X-Error-Code": "GatedRepo"}), "it is gated"),
        ((403, {}), "403 Forbidden"),
        ((407, {}), "a name and a password"),
        ((200, {}), "does not answer as a model hub"),
    ],
)
def test_a_refusal_that_will_not_pass_is_told_at_once(server, refusal, told):
    server.refuse = lambda _: refusal
    assert told in failure() and not server.pauses


@pytest.mark.parametrize("method", ["HEAD", "GET"])
@pytest.mark.parametrize(
    ("refusal", "pauses"),
    [
        ((503, {}), [1, 2, 4]),
        ((502, {"Retry-After": "soon"}), [1, 2, 4]),
        ("hang up", [1, 2, 4]),
        ((429, {"Retry-After": "3"}), [3, 3, 4]),
        ((429, {"RateLimit": '"resolvers";r=0;t=20'}), [20, 20, 20]),
    ],
)
def test_a_short_outage_is_waited_out(server, method, refusal, pauses):
    server.refuse = lambda r: r.command == method and len(server.pauses) < 3 and refusal
    assert fetched_weights() == WEIGHTS
    assert server.pauses == pauses


def test_a_long_outage_is_waited_for_once_and_not_for_every_file(server):
    server.refuse = lambda _: (503, {})
    for _ in range(3):
        assert "503 Service Unavailable. Try again later" in failure()
    assert sum(server.pauses) == 60
    server.refuse = lambda _: None
    assert fetched_weights() == WEIGHTS


def test_a_long_rate_limit_is_told_and_not_sat_out(server):
    server.refuse = lambda _: (429, {"Retry-After": "240"})
    assert "Try again in 240 seconds" in failure() and server.requests == ["HEAD"]


def test_no_network_is_told_within_seconds(server):
    server.refuse = lambda _: "hang up"
    assert "Check the network" in failure() and sum(server.pauses) == 7


def test_a_download_can_be_stopped_in_a_pause(server, monkeypatch):
    monkeypatch.setattr(hub_client, "_sleep", server.real_sleep)
    server.refuse = lambda request: request.command == "GET" and (429, {"Retry-After": "50"})

    def stop_once_refused(_):
        if "GET" in server.requests:
            raise EngineGone("Closed.")

    started = time.monotonic()
    with pytest.raises(EngineGone):
        hub.fetch(REPO, stop_once_refused)
    assert time.monotonic() - started < 25


class Socks(socketserver.StreamRequestHandler):
    """SOCKS 5 with no password, which leads to the stand-in hub whatever is asked for."""

    def handle(self):
        self.rfile.read(3)
        self.wfile.write(self.server.greeting)
        if len(self.rfile.read(10)) < 10:
            return
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        self.server.relayed += 1
        with socket.create_connection(self.server.hub) as onward:
            while (line := self.rfile.readline()).strip():
                onward.sendall(line)
            onward.sendall(line)
            while block := onward.recv(65536):
                self.wfile.write(block)


@contextlib.contextmanager
def socks_proxy(server, monkeypatch, greeting=b"\5\0"):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Socks) as proxy:
        proxy.hub, proxy.greeting, proxy.relayed = server.server_address, greeting, 0
        proxy.daemon_threads = True
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_address[1]}")
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()


def test_a_socks_proxy_is_used(server, monkeypatch):
    with socks_proxy(server, monkeypatch) as proxy:
        assert fetched_weights() == WEIGHTS
    assert proxy.relayed == len(server.requests)


@pytest.mark.parametrize("greeting", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\5\xff"])
def test_a_proxy_that_does_not_let_us_through_is_named(server, monkeypatch, greeting):
    with socks_proxy(server, monkeypatch, greeting):
        assert "the proxy in ALL_PROXY cannot be used" in failure()


@pytest.mark.parametrize("scheme", ["socks", "socks4", "socks5"])
def test_a_proxy_that_cannot_be_spoken_to_is_named_without_its_password(
    server, monkeypatch, scheme
):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("all_proxy", f"{scheme}://me:hunter2@127.0.0.1:{server.server_port}")
    told = failure()
    assert "the proxy in all_proxy cannot be used" in told and "hunter2" not in told
    assert ("socksio" in told) == (scheme == "socks5")


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_certificate_that_is_not_trusted_is_told_at_once(server, tmp_path):
    pem = tmp_path / "own.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost"
    files = ["-keyout", tmp_path / "key.pem", "-out", pem]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem, tmp_path / "key.pem")
    accept = server.get_request

    def accept_with_tls():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    server.get_request = accept_with_tls
    server.is_at(f"https://127.0.0.1:{server.server_port}")
    assert "SSL_CERT_FILE" in failure() and not server.pauses
