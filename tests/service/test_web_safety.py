"""Who may ask the server, and how much. Nothing here listens beyond loopback."""

import contextlib
import shutil
import socket
import ssl
import subprocess
import time
from unittest.mock import Mock

import pytest
from helpers.service_rig import (
    Service,
    free_port,
    need,
    plant_rows,
    wait_for,
    with_fault,
    write_plant,
)
from helpers.web_server import assert_refused, connect, read_to_end, served

from tdn import TdnError
from tdn.service.settings.section import Section
from tdn.service.web import connections, server
from tdn.service.web.routes import Routes
from tdn.service.web.settings import read_web

PASSWORD = "pässword: 1"
USERS = "users: {operator: {password_env: TDN_TEST_PASSWORD}}"
ACKNOWLEDGE = "/api/events/1/acknowledge"
FAULT = with_fault(plant_rows(60), 0, 60)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with served(tmp_path_factory.mktemp("open"), hosts=["Plant.example.org"]) as rig:
        rig.feed(FAULT)
        yield rig


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("TDN_TEST_PASSWORD", PASSWORD)

    def read(text):
        (tmp_path / "web.yaml").write_text(text)
        return read_web(Section.of_file(tmp_path / "web.yaml"))

    return read


def said(rig):
    return len(rig.views.event(1)["acknowledgements"])


@pytest.mark.parametrize(
    "host", ["0.0.0.0", "[::]", "192.0.2.1", "plant", "0", "127.0.0.1.example"]
)
def test_other_addresses_need_users(read, host):
    with pytest.raises(TdnError, match=r"line 1: listen: .* needs authentication"):
        read(f'listen: "{host}:8080"')
    assert read(f'listen: "{host}:8080"\n{USERS}').host == host.strip("[]")


def test_loopback_is_the_default_and_needs_no_users(read):
    assert (read("a: b").host, read("a: b").port) == ("127.0.0.1", 8080)
    assert read('listen: "[::1]:1"').host == "::1"
    assert read("listen: localhost:1").host == "localhost"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("listen: 8080", "listen: It is '8080'"),
        ("listen: :8080", "listen: It is"),
        ("listen: 127.0.0.1:65536", "listen: It is"),
        ("users: {}", "users: It is empty"),
        ("users: {a: {}}", "users.a.password_env: It is missing"),
        ("users: {a: {password: hunter2}}", "users.a.password: Secrets come from"),
        ("users: {a: {password_env: TDN_UNSET}}", "TDN_UNSET is not set"),
        ("users: {'a:b': {password_env: TDN_TEST_PASSWORD}}", "no colon"),
        ("hosts: [https://a.example]", "hosts: It has"),
        ("tls: {certificate: web.yaml}", "tls.key: It is missing"),
        ("tls: {certificate: web.yaml, key: web.yaml}", "tls: These are not"),
    ],
)
def test_a_mistake_is_named_with_its_key(read, text, words):
    with pytest.raises(TdnError, match=words) as caught:
        read(text)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("host", "warns"), [("192.0.2.1", True), ("127.0.0.1", False)])
def test_passwords_in_clear_are_warned_of(read, monkeypatch, caplog, host, warns):
    monkeypatch.setattr(server, "_listening", lambda *_: socket.create_server(("127.0.0.1", 0)))
    server.WebServer(read(f"listen: {host}:0\n{USERS}")).close()
    assert ("in clear" in caplog.text) == warns


def test_a_port_that_is_taken_is_named(rig, read):
    with pytest.raises(TdnError, match=f"127.0.0.1:{rig.port}: .* another port"):
        server.WebServer(read(f"listen: 127.0.0.1:{rig.port}"))


def test_the_port_can_be_taken_again_after_a_kill(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    port = free_port()
    plant = {
        "listen": f"127.0.0.1:{port}",
        "sources": {"b": {"url": f"mqtt://127.0.0.1:{free_port()}"}},
        "assets": {"c1": {"monitor": "c1.tdn", "source": "b", "topic": "c1"}},
    }
    with Service(write_plant(tmp_path, plant)) as service:
        with socket.create_connection(("127.0.0.1", port)):
            assert service.get("/api/assets")
            service.kill()
        assert service.start().get("/api/assets")
        assert service.stop() == 0
        assert "Traceback" not in service.log


def test_with_users_every_route_needs_a_password_over_tls(tmp_path, monkeypatch, caplog):
    command = "req -x509 -newkey rsa:2048 -nodes -keyout k.pem -out c.pem -subj /CN=tdn -addext"
    openssl = need(shutil.which("openssl"), "openssl is not installed.")
    arguments = [openssl, *command.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.setenv("TDN_A", PASSWORD)
    monkeypatch.setenv("TDN_B", "another")
    users = {"operator": {"password_env": "TDN_A"}, "engineer": {"password_env": "TDN_B"}}
    trust = ssl.create_default_context(cafile=tmp_path / "c.pem")
    tls = {"certificate": "c.pem", "key": "k.pem"}
    with served(tmp_path, verify=trust, users=users, tls=tls) as rig:
        rig.feed(FAULT)
        client = rig.client
        assert client.base_url.scheme == "https"
        for method, path, *_ in [*Routes(*[Mock()] * 4).endpoints(), ("GET", "/x")]:
            answer = client.request(method, path, json={})
            assert_refused(answer, 401)
            assert answer.headers["www-authenticate"].startswith("Basic ")
        for wrong in [("operator", "another"), ("operator", ""), ("nobody", PASSWORD)]:
            assert_refused(client.get("/metrics", auth=wrong), 401)
        for header in [b"Basic !", b"Basic \xff", b"Basic", b"Bearer x"]:
            assert_refused(client.get("/metrics", headers={"Authorization": header}), 401)
        client.auth = ("operator", PASSWORD)
        assert client.get("/api/session").json() == {"user": "operator", "timezone": None}
        assert_refused(client.post(ACKNOWLEDGE, json={"author": "engineer"}), 403, "signed in")
        event = client.post(ACKNOWLEDGE, json={"comment": "seen"}).json()
        assert [x["author"] for x in event["acknowledgements"]] == ["operator"]
    assert "wrong name or password" in caplog.text
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]:8080", 200),
        ("PLANT.example.org", 200),
        ("other.example", 403),
        ("127.0.0.1.other.example", 403),
        ("localhost@other.example", 403),
        ("", 403),
    ],
)
def test_only_known_names_are_answered(rig, host, status):
    assert rig.client.get("/api/assets", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Sec-Fetch-Site": "same-site"},
        {"Content-Type": "text/plain; application/json"},
        {"Content-Type": "application/x-www-form-urlencoded"},
    ],
)
def test_another_site_changes_nothing(rig, headers):
    before = said(rig)
    assert_refused(rig.client.post(ACKNOWLEDGE, json={"comment": "x"}, headers=headers), 403)
    assert said(rig) == before


def test_the_own_page_and_links_to_it_get_through(rig):
    for origin in [f"http://127.0.0.1:{rig.port}", "https://plant.example.org"]:
        headers = {"Origin": origin, "Sec-Fetch-Site": "same-origin"}
        assert rig.client.post(ACKNOWLEDGE, json={}, headers=headers).status_code == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert rig.client.get("/", headers=link).status_code == 200
    assert_refused(rig.client.get("/", headers=link | {"Sec-Fetch-Dest": "iframe"}), 403)


@pytest.mark.parametrize("host", ["localhost", "other.example"])
@pytest.mark.parametrize("path", ["/", "/metrics", "/nothing"])
def test_every_answer_forbids_frames_and_foreign_scripts(rig, path, host):
    headers = rig.client.get(path, headers={"Host": host}).headers
    policy = headers["content-security-policy"]
    assert "default-src 'self';" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert headers["x-content-type-options"] == "nosniff"


def test_bodies_and_headers_have_a_limit(rig):
    def post(content):
        headers = {"Content-Type": "application/json"}
        return rig.client.post(ACKNOWLEDGE, content=content, headers=headers)

    assert post(b"{}".ljust(65_536)).status_code == 200
    assert_refused(post(b"{}".ljust(65_537)), 413, "65,536")
    assert_refused(post(iter([b"{}", *[b" " * 1000] * 70])), 413)  # In chunks, with no length.
    assert rig.client.get("/api/session", headers={"X": "x" * 30_000}).status_code == 200
    assert rig.client.get("/api/session", headers={"X": "x" * 33_000}).status_code == 400


@pytest.mark.parametrize(
    "sent",
    [
        "",
        "GET / HTTP/1.1\r\nHost: local",
        f"POST {ACKNOWLEDGE} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        "Content-Length: 9\r\n\r\n{}",
    ],
)
def test_a_slow_client_is_dropped(rig, monkeypatch, caplog, sent):
    monkeypatch.setattr(connections, "PATIENCE", 0.3)
    before = said(rig)
    with connect(rig) as connection:
        connection.sendall(sent.encode())
        assert read_to_end(connection) == b""
    assert said(rig) == before
    assert not caplog.records


def test_a_slow_answer_is_waited_for(rig, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE", 1.0)
    monkeypatch.setattr(rig.views, "sources", lambda: time.sleep(1.5) or ["late"])
    with connect(rig) as connection:
        connection.sendall(b"GET /api/sources HTTP/1.0\r\nHost: localhost\r\n\r\n")
        assert read_to_end(connection).endswith(b'["late"]')


def test_connections_have_a_limit(rig, monkeypatch):
    def is_answered():
        with connect(rig) as connection, contextlib.suppress(ConnectionError):
            connection.sendall(b"GET /api/session HTTP/1.0\r\nHost: localhost\r\n\r\n")
            return b"200 OK" in read_to_end(connection)

    monkeypatch.setattr(connections, "MOST_CONNECTIONS", 5)
    with contextlib.ExitStack() as stack:
        for _ in range(5):
            stack.enter_context(connect(rig))
        assert not is_answered()
    wait_for(is_answered)
