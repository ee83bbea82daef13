"""Mistakes in the OPC UA keys of plant.yaml. Reading them opens no connection."""

import shutil
import subprocess

import pytest
from asyncua import ua
from helpers.opcua_servers import make_certificates, plant_file
from helpers.service_rig import TAGS, plant_rows, write_plant
from hypothesis import given
from hypothesis import strategies as st

import tdn
from tdn.errors import TdnError
from tdn.service.settings.plant import read_plant
from tdn.service.sources.opcua.addresses import parse_node

URL = "opc.tcp://127.0.0.1:1"
A, B = TAGS[:2]
FILES = {
    "certificate": "client.pem",
    "key": "client.key",
    "server_certificate": "server.pem",
}
LOGIN = {"username": "tdn", "password_env": "PLC_PASSWORD"}


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = make_certificates(tmp_path_factory.mktemp("certificates"))
    for command in [
        "x509 -in server.pem -outform der -out server.der",
        "pkey -in client.key -outform der -out key.der",
        "pkey -in client.key -aes256 -passout pass:horse -out locked.key",
        "req -x509 -key client.key -subj /CN=plain -out plain.pem",
        "req -x509 -newkey rsa:1024 -nodes -keyout short.key -subj /CN=short -out short.pem",
    ]:
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def read(tmp_path, certificates, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "right horse")
    shutil.copytree(certificates, tmp_path, dirs_exist_ok=True)

    def read(asset=None, url=URL, **keys):
        return read_plant(plant_file(tmp_path, url, {"c1": asset or {}}, **keys))

    return read


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": "opc.tcp://"}, "url: Give a host and a port"),
        ({"url": "opc.tcp://plc:port"}, "url: Give a host and a port"),
        ({"url": "opc.tcp://[::1"}, "url: Give a host and a port"),
        ({"security": "high"}, "security: It is 'high'"),
        ({"security": "sign"}, "certificate: It is missing"),
        ({"certificate": "client.pem", "key": "client.key"}, "server_certificate: It is"),
        (FILES | {"security": "none"}, "certificate: It is not used"),
        (FILES | {"certificate": "absent.pem"}, "certificate: Cannot read"),
        (FILES | {"certificate": "plain.pem"}, "certificate: It has no URI"),
        (FILES | {"server_certificate": "c1.tdn"}, "server_certificate: The file holds no"),
        (FILES | {"server_certificate": "short.pem"}, "server_certificate: .* 2,048"),
        (FILES | {"key": "stranger.key"}, "key: It is not the key"),
        (FILES | {"key": "locked.key"}, "key: It has a passphrase"),
        (FILES | {"key": "client.pem"}, "key: The file holds no"),
        (LOGIN, "password_env: Without security"),
        ({"username": "tdn"}, "password_env: It is missing"),
        ({"password_env": "PLC_PASSWORD"}, "username: It is missing"),
        ({"username": "tdn", "password": "horse"}, "password: Secrets come from"),
        ({"allow_plain_password": True}, "allow_plain_password: There is no password"),
        ({"history": "long"}, "history: It is 'long'"),
        ({"sampling": "100"}, "sampling: It is '100'"),
        ({"asset": {"topic": "c1"}}, "topic: No such key"),
        ({"asset": {"node": "ns=2;s=T1"}}, "node: It must hold"),
        ({"asset": {"node": "ns=2;s={line}.{tag}"}}, "node: It must hold"),
        ({"asset": {"node": "Line1.{tag}"}}, "node: 'Line1.TI-201' is no node id"),
        ({"asset": {"nodes": {A: "nss=2;i=5"}}}, f"nodes.{A}: .* is no node id"),
        ({"asset": {"nodes": {A: "ns=70000;i=5"}}}, f"nodes.{A}: .* is no node id"),
        ({"asset": {"nodes": {"TI": "i=5"}}}, "nodes.TI: The asset has no such tag"),
        ({"asset": {"nodes": {A: "i=5", B: "ns=0;i=5"}}}, f"nodes.{B}: Two tags"),
        ({"asset": {"node": "s={tag}", "folder": "Line1"}}, "folder: Every tag has its node"),
    ],
)
def test_a_mistake_is_named_with_its_key(read, keys, words):
    with pytest.raises(TdnError, match=words):
        read(**keys)


def test_der_files_and_an_allowed_plain_password_are_taken(read):
    plant = read(**FILES | LOGIN | {"server_certificate": "server.der", "key": "key.der"})
    assert plant.sources[0].address == URL
    assert not read(**LOGIN, allow_plain_password=True).sources[0].connected


def test_a_monitor_without_times_needs_a_period_on_the_clock_of_receipt(tmp_path):
    monitor = tdn.fit(plant_rows(1000)[TAGS], model="hotelling")

    def read(clock, **keys):
        assets = {"c1": {"monitor": "c1.tdn", "source": "plc", **keys}}
        settings = {"sources": {"plc": {"url": URL, "clock": clock}}, "assets": assets}
        return read_plant(write_plant(tmp_path, settings, monitor))

    with pytest.raises(TdnError, match=r"c1\.period: .* period: 1s"):
        read("receipt")
    assert read("receipt", period="2s").assets[0].period == 2
    assert read("source").assets[0].period is None


@given(
    st.integers(0, 2**16 - 1),
    st.integers(0, 2**32 - 1)
    | st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1)
    | st.uuids()
    | st.binary(min_size=1),
)
def test_a_node_id_is_read_as_asyncua_writes_it(index, identifier):
    assert parse_node(ua.NodeId(identifier, index).to_string()) == (index, identifier)


@given(st.sampled_from(["i=", "g=", "b=", "ns=", "nsu=u;i="]), st.text())
def test_any_text_is_a_node_that_can_be_sent_or_none(start, rest):
    node = parse_node(start + rest)
    assert node is None or ua.NodeId(node.identifier).to_binary()
