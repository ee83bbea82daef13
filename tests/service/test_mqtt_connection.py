"""The source alone against a real mosquitto: logins, TLS, sessions and acknowledgements."""

import contextlib
import datetime
import ipaddress
import json
import select
import shutil
import socket
import subprocess
import threading
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest
import yaml
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from helpers.mqtt_broker import HOST, Broker
from helpers.service_rig import need, wait_for
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tdn.service.problems import Problems
from tdn.service.settings.section import Section
from tdn.service.sources.base import Demand, Inbox
from tdn.service.sources.mqtt import connection
from tdn.service.sources.mqtt.source import read_source
from tdn.service.sources.mqtt.wire import Wire


class Listener:
    """A source whose deliveries are confirmed only when the test says so."""

    def __init__(self, folder, url, topics=("t",), store=None, **keys):
        """There is an asset for each of `topics`, named by its place."""
        assets = {str(place): {"topic": topic} for place, topic in enumerate(topics)}
        file = folder / "plant.yaml"
        file.write_text(yaml.safe_dump({"source": {"url": url, **keys}, "assets": assets}))
        root = Section.of_file(file)
        sections = root.section("assets")
        demands = [Demand(x, ["a"], 1, sections.section(x), Problems(x)) for x in assets]
        self.source = read_source("b", root.section("source"), "source", demands)
        self.inbox, self.deliveries, self._store = Inbox(), [], store or str(folder)

    def __enter__(self):
        self.source.start(self.inbox, self._store, {})
        return self

    def __exit__(self, *_):
        self.inbox.close()
        self.source.stop()

    def ready(self):
        return wait_for(lambda: self.source.connected)

    def values(self, until):
        """All that have come, once this one has."""

        def taken():
            self.deliveries += self.inbox.take()
            values = [x.readings["a"] for delivery in self.deliveries for x in delivery.messages]
            return until in values and values

        return wait_for(taken)

    def confirm(self, count=None):
        self.source.confirm([delivery.receipt for delivery in self.deliveries[:count]])

    @property
    def problems(self):
        return {problem.kind: problem for problem in self.source.problems.all()}

    def problem(self, kind):
        return wait_for(lambda: self.problems.get(kind)).text


def rows(*values):
    return [json.dumps({"time": 1_741_989_600, "a": value}) for value in values]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


def test_only_what_was_not_confirmed_comes_again(tmp_path, broker):
    """Unconfirmed, these are more than the broker would send and queue for a usual client."""
    with Listener(tmp_path, broker.url) as first:
        first.ready()
        broker.publish("t", rows(*range(1500)))
        assert first.values(until=1499) == list(range(1500))
        first.confirm(100)
    with Listener(tmp_path, broker.url) as second:
        second.ready()
        broker.publish("t", rows(*range(1500, 3000)))
        assert second.values(until=2999) == list(range(100, 3000))


def test_a_receipt_of_an_earlier_connection_acknowledges_nothing(tmp_path):
    with Broker(tmp_path / "broker", ["persistence false"]) as broker:
        with Listener(tmp_path, broker.url) as listener:
            listener.ready()
            broker.publish("t", rows("old"))
            listener.values(until="old")
            broker.restart()  # Its message ids begin anew.
            assert "persistence" in listener.problem("session_lost")
            listener.ready()
            broker.publish("t", rows("new"))
            listener.values(until="new")
            listener.confirm(1)
        with Listener(tmp_path, broker.url) as listener:
            listener.ready()
            broker.publish("t", rows("last"))
            assert listener.values(until="last") == ["new", "last"]


def test_thousands_of_topics(tmp_path, broker):
    topics = [f"many/{n}" if n % 2 else f"many/{n}/#" for n in range(5000)]
    with Listener(tmp_path, broker.url, topics) as listener:
        listener.ready()
        broker.publish_each((f"many/{n}", rows(n)[0]) for n in (0, 2501, 4999))
        listener.values(until=4999)
        assert [x.messages[0].asset for x in listener.deliveries] == ["0", "2501", "4999"]


def test_overlapping_and_old_topics_give_each_message_once(tmp_path, broker):
    with Listener(tmp_path, broker.url, ["p/#", "gone"]) as older:
        older.ready()
    with Listener(tmp_path, broker.url, [["p/c1", "+/c1"]]) as listener:
        listener.ready()
        broker.publish("gone", rows(0))
        assert "gone" in listener.problem("unrouted")
        broker.publish("p/c1", rows(1, 1, 2))
        broker.publish("gone", rows(0))
        broker.publish("p/c1", rows(3))
        assert listener.values(until=3) == [1, 1, 2, 3]
        assert listener.problems["unrouted"].total == 1


def test_a_sender_s_properties_are_passed_over(tmp_path, broker):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty, properties.ContentType = ("site", "\ufeff" * 99), "application/json"
    properties.MessageExpiryInterval, properties.PayloadFormatIndicator = 600, 1
    sender = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    with Listener(tmp_path, broker.url, [["q/c1", "q/#"]]) as listener:
        listener.ready()
        sender.connect(HOST, broker.port)
        for value, expiry in enumerate((600, 500)):
            properties.MessageExpiryInterval = expiry
            sender.publish("q/c1", rows(0)[0], properties=properties)
            sender.publish("q/c1", rows(0)[0].replace(" 0}", f" {value}}}"))
        sender.publish("q/c1", rows(2)[0])
        assert listener.values(until=2) == [0, 0, 0, 1, 2]
        sender.disconnect()


def test_stores_differ_in_their_ids_and_twins_are_told_of(tmp_path, broker):
    with (
        Listener(tmp_path, broker.url, store="x") as x,
        Listener(tmp_path, broker.url, store="y") as y,
        Listener(tmp_path, broker.url, store="v", client_id="twin") as twin,
        Listener(tmp_path, broker.url, store="w", client_id="twin"),
    ):
        assert "the id twin" in twin.problem("evicted")
        assert x.ready() and y.ready()
        assert x.problems == y.problems == {}


def test_a_full_inbox_loses_nothing(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("tdn.service.sources.base.MOST_WAITING", 1000)
    with Listener(tmp_path, broker.url, ["full"]) as listener:
        listener.ready()
        broker.publish("full", rows(*range(300)))
        assert listener.values(until=299) == list(range(300))


def test_an_idle_connection_sends_pings(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "KEEP_ALIVE", 2)
    with Broker(tmp_path / "broker", ["log_type all"]) as broker, Listener(tmp_path, broker.url):
        assert wait_for(lambda: "Received PINGREQ" in broker.log)


def test_an_absent_broker_is_waited_for(tmp_path):
    broker = Broker(tmp_path / "broker")
    with Listener(tmp_path, broker.url) as listener:
        assert "Connection refused. Check url" in listener.problem("unreachable")
        assert not listener.source.connected
        with broker:
            assert listener.ready()


def test_passwords(tmp_path, monkeypatch, caplog):
    program = need(shutil.which("mosquitto_passwd"), "mosquitto is not installed")
    subprocess.run([program, "-b", "-c", tmp_path / "users", "tdn", "right-one"], check=True)
    lines = ["allow_anonymous false", f"password_file {tmp_path / 'users'}"]
    keys = {"username": "tdn", "password_env": "TDN_BROKER"}
    with Broker(tmp_path / "broker", lines, login=("tdn", "right-one")) as broker:
        monkeypatch.setenv("TDN_BROKER", "wrong-one")
        with Listener(tmp_path, broker.url, **keys) as listener:
            assert "Check username and password_env" in listener.problem("login")
            wait_for(lambda: listener.problems["login"].total > 1)
            assert not listener.source.connected
            assert "wrong-one" not in caplog.text + str(listener.problems)
        monkeypatch.setenv("TDN_BROKER", "right-one")
        with Listener(tmp_path, broker.url, **keys) as listener:
            listener.ready()
            broker.publish("t", rows(1))
            assert listener.values(until=1) == [1]


def test_a_subscription_at_qos_0_is_not_enough(tmp_path):
    with (
        Broker(tmp_path / "b", ["max_qos 0"]) as broker,
        Listener(tmp_path, broker.url) as listener,
    ):
        assert "only QoS 0" in listener.problem("subscription")
        assert not listener.source.connected


def test_a_refused_subscription_is_asked_for_again(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "ASK_AGAIN", 0.1)
    folders = Path("/usr/lib"), Path("/usr/local/lib")
    plugins = [x for folder in folders for x in folder.glob("*/mosquitto_dynamic_security.so")]
    plugin = need(plugins, "mosquitto's plugin for access rules is not installed")[0]
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    lines = [f"plugin {plugin}", f"plugin_opt_config_file {rules}"]
    with Broker(tmp_path / "broker", lines) as broker, Listener(tmp_path, broker.url) as listener:
        assert "refused t (Not authorized)" in listener.problem("subscription")
        wait_for(lambda: listener.problems["subscription"].total > 1)
        assert not listener.source.connected


def write_certificate(folder, name, address=HOST):
    """Signed by itself, so it is its own authority."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    subject, day = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.timedelta(1)
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(names, False).sign(key, hashes.SHA256())
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))


def tls_broker(folder, address=HOST):
    write_certificate(folder, "server", address)
    write_certificate(folder, "client")
    lines = [f"certfile {folder}/server.pem", f"keyfile {folder}/server.key"]
    return Broker(folder, [*lines, f"cafile {folder}/client.pem", "require_certificate true"])


OURS = {"certificate": "client.pem", "key": "client.key"}


def test_tls_carries_large_messages_and_comes_back(tmp_path):
    with tls_broker(tmp_path) as broker:
        with Listener(tmp_path, broker.url, ca="server.pem", **OURS) as listener:
            listener.ready()
            broker.publish("t", [text.ljust(300_000) for text in rows(1, 2)])
            assert listener.values(until=2) == [1, 2]
            broker.restart().publish("t", rows(3))
            assert listener.values(until=3) == [1, 2, 1, 2, 3]
            listener.confirm()
        broker.publish("t", rows(4))
        with Listener(tmp_path, broker.url, ca="server.pem", **OURS) as listener:
            assert listener.values(until=4) == [4]


@pytest.mark.parametrize(
    ("scheme", "address", "keys", "kind", "said"),
    [
        ("mqtts", HOST, OURS, "certificate", "signed certificate"),
        ("mqtts", "192.0.2.1", OURS | {"ca": "server.pem"}, "certificate", "mismatch"),
        ("mqtts", HOST, {"ca": "server.pem"}, "tls", "give one in certificate and key"),
        ("mqtt", HOST, {}, "unreachable", "start the url with mqtts://"),
    ],
)
def test_a_failure_of_tls_is_explained(tmp_path, scheme, address, keys, kind, said):
    """`address` is only what the certificate claims."""
    broker = tls_broker(tmp_path, address)
    with broker, Listener(tmp_path, f"{scheme}://{HOST}:{broker.port}", **keys) as listener:
        assert said in listener.problem(kind)
        assert not listener.source.connected


@contextlib.contextmanager
def without_mqtt_5(broker, refusal):
    """The URL of a relay to the broker that, like an old broker, refuses the newer protocol."""
    server, stopping = socket.create_server((HOST, 0)), threading.Event()

    def relay(client):
        login = client.recv(4096)
        if b"MQTT\x05" in login:
            return client.sendall(refusal)
        with socket.create_connection((HOST, broker.port)) as real:
            real.sendall(login)
            other = {client: real, real: client}
            while data := (ready := select.select(list(other), [], [])[0][0]).recv(4096):
                other[ready].sendall(data)

    def serve():
        while not stopping.is_set():
            if select.select([server], [], [], 0.05)[0]:
                with server.accept()[0] as client, contextlib.suppress(OSError):
                    relay(client)

    thread = threading.Thread(target=serve)
    thread.start()
    with server:
        try:
            yield f"mqtt://{HOST}:{server.getsockname()[1]}"
        finally:
            stopping.set()
            thread.join()


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""], ids=["says so", "hangs up"])
def test_an_old_broker_is_spoken_to_in_its_protocol(tmp_path, broker, refusal):
    with without_mqtt_5(broker, refusal) as url:
        with Listener(tmp_path, url, ["old"]) as listener:
            listener.ready()
            broker.publish("old", rows(1, 2))
            listener.values(until=2)
            listener.confirm(1)
        broker.publish("old", rows(3))
        with Listener(tmp_path, url, ["old"]) as listener:
            assert listener.values(until=3) == [2, 3]


class Pieces:
    """A socket that holds what the test last gave it."""

    data = b""
    setsockopt = fileno = setblocking = staticmethod(lambda *_: None)

    def recv(self, size):
        if not self.data:
            raise BlockingIOError
        taken, self.data = self.data[:size], self.data[size:]
        return taken


@settings(max_examples=60, derandomize=True)
@given(
    sizes=st.lists(st.sampled_from([0, 1, 122, 123, 20_000, 2**20]), max_size=5),
    cuts=st.lists(st.integers(1, 9) | st.integers(1, 2**20), max_size=30),
)
def test_packets_are_found_wherever_a_read_ends(sizes, cuts):
    connack, pingresp, expected = b"\x20\x02\x00\x00", b"\xd0\x00", []
    stream = bytearray(connack)
    for number, size in enumerate(sizes, 1):
        body = b"\x00\x01t" + number.to_bytes(2) + b"x" * size
        stream += mqtt.Client._pack_remaining_length(None, bytearray(b"\x32"), len(body))
        stream += body + pingresp
        expected.append((b"x" * size if size < 2**20 else None, b"\x40\x02" + number.to_bytes(2)))
    pieces, found = Pieces(), []
    wire = Wire(pieces, has_properties=False)
    for cut in [*cuts, len(stream)]:
        pieces.data, stream = bytes(stream[:cut]), stream[cut:]
        while pieces.data:
            found += [(x.payload, x.acknowledgement) for x in wire.receive()]
    assert found == expected
    assert wire.for_paho == connack + pingresp * len(sizes)
