"""Sparkplug's rules, on payloads that are written out byte by byte."""

import struct
import time

import pytest
from helpers.service_rig import SECOND

from tdn.errors import TdnError
from tdn.service.problems import Problems
from tdn.service.settings.section import Section
from tdn.service.sources.base import Demand
from tdn.service.sources.mqtt.sparkplug.host import Host
from tdn.service.sources.mqtt.wire import Publication

START = 1_741_989_600


def varint(n):
    return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)


def number(field, n):
    return varint(field << 3) + varint(n)


def nested(field, body):
    return varint(field << 3 | 2) + varint(len(body)) + body


def double(x):
    return varint(13 << 3 | 1) + struct.pack("<d", x)


def declared(name, alias, value, datatype=10):
    return nested(1, name.encode()) + number(2, alias) + number(4, datatype) + value


def changed(alias, x):
    return number(2, alias) + double(x)


def session(n):
    return nested(1, b"bdSeq") + number(4, 8) + number(11, n)


AB = declared("a", 1, double(1)), declared("b", 2, double(2))


class Listener:
    def __init__(self, folder, monkeypatch, topic="spBv1.0/g/#", rebirth=True):
        (folder / "asset.yaml").write_text(f'topic: "{topic}"')
        self.problems, self.now, self.messages, self.asked = Problems("x"), 1000.0, [], []
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        self.demand = Demand(
            "x", ["a", "b"], 1, Section.of_file(folder / "asset.yaml"), self.problems
        )
        self.host = Host(False, rebirth, self.problems)
        self.host.claim([self.demand])
        self.host.begin()

    def send(self, kind, second, seq, *metrics, device="d"):
        body = number(1, (START + second) * 1000) + b"".join(nested(2, x) for x in metrics)
        body += b"" if seq is None else number(3, seq)
        topic = f"spBv1.0/g/{kind}/n" + (f"/{device}" if kind[0] == "D" else "")
        self.messages += self.host.messages(Publication(topic, body, False, (), b""))

    def born(self, *metrics, second=0):
        self.send("NBIRTH", second, 0, session(7))
        self.send("DBIRTH", second, 1, *(metrics or AB))

    def wait(self, seconds=3):
        for _ in range(seconds):
            self.now += 1
            self.messages += self.host.tick(lambda topic, _: self.asked.append(topic))
        return {x.time // SECOND - START: x.readings for x in self.messages}

    @property
    def kinds(self):
        return {x.kind for x in self.problems.all()}


@pytest.fixture
def listener(tmp_path, monkeypatch):
    return Listener(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("datatype", "value", "expected"),
    [
        (1, number(10, 0xFB), -5),
        (1, number(10, 2**32 - 5), -5),
        (3, number(10, 2**32 - 5), -5),
        (4, number(11, 2**64 - 5), -5),
        (7, number(10, 2**32 - 5), 2**32 - 5),
        (11, number(14, 0), False),
        (12, nested(15, b"Grade A"), "Grade A"),
        (10, number(7, 1), None),
        (10, double(3) + nested(9, nested(1, b"Quality") + nested(2, number(3, 192))), 3),
        (10, double(3) + nested(9, nested(1, b"Quality") + nested(2, number(3, 500))), None),
        (10, double(3) + nested(9, nested(1, b"Quality") + nested(2, number(3, 0))), None),
    ],
)
def test_data_are_read_by_the_datatype_of_the_birth(listener, datatype, value, expected):
    listener.born(declared("a", 0, number(7, 1), datatype))
    listener.send("DDATA", 1, 2, number(2, 0) + value)
    assert listener.wait()[1] == {"a": expected}


def test_members_of_a_template_are_tags(listener):
    listener.born(declared("Pump", 9, nested(18, nested(2, AB[0]) + nested(2, AB[1])), 19))
    listener.send("DDATA", 1, 2, number(2, 9) + nested(18, nested(2, nested(1, b"b") + double(5))))
    assert listener.wait() == {0: {"a": 1, "b": 2}, 1: {"b": 5}}


def test_overtaken_and_repeated_messages_are_put_in_order(listener):
    listener.send("DBIRTH", 0, 1, *AB)
    listener.send("DDATA", 2, 3, changed(1, 6))
    listener.send("NBIRTH", 0, 0, session(7))
    listener.send("DDATA", 1, 2, changed(1, 5))
    listener.send("DDATA", 1, 2, changed(1, 5))
    assert listener.wait() == {0: {"a": 1, "b": 2}, 1: {"a": 5}, 2: {"a": 6}}
    assert not listener.asked and not listener.kinds


def test_rows_go_on_through_a_calm_but_not_through_a_death(listener):
    listener.born()
    listener.send("NDEATH", 0, None, session(6))  # It is the will of an earlier connection.
    listener.send("DDATA", 3, 2, changed(1, 5))
    listener.send("NDEATH", 0, None, session(7))
    listener.born(AB[0], second=9)
    rows = listener.wait()
    assert rows == {0: {"a": 1, "b": 2}, 1: {}, 2: {}, 3: {"a": 5}, 9: {"a": 1, "b": None}}
    assert not listener.asked


@pytest.mark.parametrize("rebirth", [True, False])
def test_after_a_gap_no_alias_is_trusted_and_requests_slow_down(tmp_path, monkeypatch, rebirth):
    listener = Listener(tmp_path, monkeypatch, rebirth=rebirth)
    listener.born()
    for second in range(3, 103):
        listener.send("DDATA", second, second, changed(1, 5))
        assert list(listener.wait(1)) in ([], [0])
    assert listener.asked == ["spBv1.0/g/NCMD/n"] * 5 * rebirth  # After 0, 5, 15, 35 and 75 s.
    assert "gap" in listener.kinds


def test_historical_values_fill_an_outage_and_never_replace_later_ones(listener):
    listener.born(second=2)
    listener.send("DDATA", 2, 2, changed(1, 8) + number(3, (START + 1) * 1000) + number(5, 1))
    listener.wait()
    listener.send("DDATA", 3, 3, changed(1, 9) + number(3, START * 1000) + number(5, 1))
    assert list(listener.wait().items()) == [(1, {"a": 8, "b": None}), (2, {"a": 1, "b": 2})]
    assert listener.kinds == {"historical"}


def test_a_second_device_is_left_out_whole(listener):
    listener.born(AB[0])
    listener.send("DBIRTH", 1, 2, declared("a", 3, double(8)), AB[1], device="other")
    listener.send("DDATA", 2, 3, changed(3, 9), device="other")
    assert listener.wait() == {0: {"a": 1, "b": None}}
    assert "conflict" in listener.kinds


def test_an_asset_that_is_changed_gets_a_birth(listener):
    listener.born()
    listener.wait()
    listener.host.change(["x"], [listener.demand], {})
    listener.wait()
    listener.born(second=5)
    assert listener.wait()[5] == {"a": 1, "b": 2}
    assert len(listener.asked) == 1


def test_other_bytes_are_counted(listener):
    listener.host.messages(Publication("spBv1.0/g/NDATA/n", b'{"a": 1}', False, (), b""))
    assert listener.kinds == {"bad_message"}


@pytest.mark.parametrize("topic", ["spBv1.0/g", "spBv1.0/g/n/d", "spBv1.0/g/DCMD/n/d"])
def test_a_topic_of_another_shape_is_refused(tmp_path, monkeypatch, topic):
    with pytest.raises(TdnError, match="GROUP/"):
        Listener(tmp_path, monkeypatch, topic)
