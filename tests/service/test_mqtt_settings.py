"""Each mistake in the keys of an MQTT source is named before anything starts."""

import pytest
from helpers.service_rig import write_plant

from tdn.errors import TdnError
from tdn.service.settings.plant import read_plant

TLS = {"url": "mqtts://127.0.0.1:1"}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    (folder / "junk.pem").write_text("junk")

    def read(source, asset):
        sources = {"b": {"url": "mqtt://127.0.0.1:1"} | source}
        assets = {"c1": {"monitor": "c1.tdn", "source": "b"} | asset}
        return read_plant(write_plant(folder, {"sources": sources, "assets": assets}))

    return read


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"url": "mqtt://"}, "url: Give a host"),
        ({"url": "mqtt://h:99999"}, "url: Give a host"),
        ({"url": "mqtt://h:0"}, "url: Give a host"),
        ({"url": "mqtt://[::1"}, "url: Give a host"),
        ({"url": "mqtt://a..b"}, "url: Give a host"),
        ({"url": "mqtt://h/plant/c1"}, "url: End it after the port"),
        ({"password": "hunter22"}, "password: Secrets come from the environment"),
        ({"password_env": "TDN_SET"}, "password_env: A password needs a name"),
        ({"username": "u", "password_env": "TDN_UNSET"}, "password_env: .*TDN_UNSET is not set"),
        ({"client_id": "a\nb"}, "client_id: Give printable text"),
        ({"ca": "junk.pem"}, "ca: It is for TLS"),
        (TLS | {"ca": "absent.pem"}, "ca: Cannot read"),
        (TLS | {"ca": "junk.pem"}, "ca: It holds no certificate"),
        (TLS | {"key": "junk.pem"}, "key: A key needs its certificate"),
        (TLS | {"certificate": "junk.pem"}, "certificate: Give the certificate and its own key"),
        ({"timezone": "UTC"}, "timezone: .*Add clock: source"),
        ({"timezone": "Europe", "clock": "source"}, "timezone: .*Europe/Berlin"),
        ({"timezone": "../x", "clock": "source"}, "timezone: .*Europe/Berlin"),
        ({"usernam": "u"}, "usernam: No such key. Did you mean username"),
    ],
)
def test_a_mistake_in_the_source(read, monkeypatch, keys, said):
    monkeypatch.setenv("TDN_SET", "hunter22")
    with pytest.raises(TdnError, match=rf"line \d+: sources\.b\.{said}") as raised:
        read(keys, {"topic": "t"})
    assert "hunter22" not in str(raised.value)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "topic: It is missing"),
        ({"topic": []}, "topic: It is empty"),
        ({"topic": "$share/group/t"}, "topic: .*shared subscription"),
        ({"topic": ["t", "a/b+"]}, r"topic: .*\+ must be a whole level"),
        ({"topic": "a/#/b"}, "topic: .*# must be the whole last level"),
        ({"topic": "a.#"}, "topic: .*# must be the whole last level"),
        ({"topic": "a" * 70_000}, "topic: .*at most 65,535 bytes"),
        ({"topic": "t", "select": "cpu"}, "select: Give keys with their values"),
        ({"topic": "t", "select": {"host": ["a"]}}, r"select\.host: Give one value"),
    ],
)
def test_a_mistake_in_the_asset(read, keys, said):
    with pytest.raises(TdnError, match=rf"line \d+: assets\.c1\.{said}"):
        read({}, keys)


@pytest.mark.parametrize(
    ("url", "address"), [("mqtt://h", "mqtt://h:1883"), ("MQTTS://[::1]/", "mqtts://[::1]:8883")]
)
def test_the_port_is_the_usual_one_unless_given(read, url, address):
    assert read({"url": url}, {"topic": "t"}).sources[0].address == address
