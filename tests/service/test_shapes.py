"""Forms that are known by their shape, marks of quality, and devices that must stay apart."""

import pytest
from helpers.mqtt_desk import MS, Desk, S

from tdn.service.sources.base import Form
from tdn.service.sources.mqtt.messages.paths import Paths
from tdn.service.sources.mqtt.messages.routing import Dialect

ISO = "2025-03-14T22:00:00Z"


def merged(messages):
    own = [x for x in messages if x.form is not Form.STRANGERS]
    assert {x.time for x in own} == {S * 10**9}
    return {tag: x for message in own for tag, x in message.readings.items() if tag in ("a", "b")}


def data_set(payload, **keys):
    return {"DataSetWriterId": 1, "Timestamp": ISO, "Payload": payload} | keys


@pytest.mark.parametrize(
    "document",
    [
        {"timestamp": MS, "metrics": [{"name": "a", "value": 1}, {"name": "D/b", "value": 2}]},
        [{"tagName": "a", "val": 1, "ts": S}, {"tagName": "b", "val": 2, "ts": S}],
        {"ts": S, "body": {"d": [{"tag": "a", "value": 1}, {"tag": "b", "value": 2}]}},
        [
            {"NodeId": f"ns=2;s={tag}", "Value": {"Value": x, "SourceTimestamp": ISO}}
            for tag, x in (("a", 1), ("b", 2))
        ],
        {"MessageType": "ua-data", "Messages": [data_set({"a": 1, "b": {"Type": 6, "Body": 2}})]},
        data_set({"a": {"Value": {"Type": 6, "Body": 1}}, "b": {"Value": 2, "Status": 0}}),
        {"time": S, "a": {"value": 1, "unit": "K"}, "b": {"value": 2}},
        {"a": {"value": 1, "time": S}, "b": {"value": 2, "time": S}},
        {"time": S, "a": 1, "b": 2, "v": 230, "name": "meter", "alarms": [{"id": 1, "value": 0}]},
    ],
)
def test_a_form_is_known_by_its_shape(document):
    desk = Desk()
    assert (merged(desk.read(document)), desk.counts) == ({"a": 1, "b": 2}, {})


@pytest.mark.parametrize(
    ("payload", "value"),
    [(b"6.5", 6.5), (b"true", True), (b"ON", "ON"), (b'{"id": "m7", "Value": 3}', 3)],
)
def test_a_topic_names_the_tag_of_a_lone_value(payload, value):
    [message] = Desk(zone=None).read(payload, "unit/a")
    assert (message.readings, message.form) == ({"a": value}, Form.TAGS)


@pytest.mark.parametrize("tag", ["amps.1", "amps[1]", "amps_1"])
def test_the_items_of_an_array_are_tags(tag):
    for document in ({"time": S, "amps": [4, 5, 6]}, {"time": S, "value": [4, 5, 6]}):
        [message] = Desk(c1={"tags": [tag]}).read(document, "m/amps")[-1:]
        assert message.readings[tag] == 5


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("a_quality", "Good", "Bad"),
        ("Quality (a)", 192, 24),
        ("a.Q", 192, 0),
        ("a_status", "Good", "Uncertain"),
        ("a.StatusCode", 0, 0x808C0000),
        ("a quality", True, False),
    ],
)
def test_a_rows_bad_value_is_a_hole(key, good, bad):
    desk = Desk()
    found = [merged(desk.read({"time": S, "a": 1, "b": 2, key: x})) for x in (good, bad, good)]
    assert found == [{"a": 1, "b": 2}, {"a": None, "b": 2}, {"a": 1, "b": 2}]
    assert desk.counts == {"bad_quality": 1}


@pytest.mark.parametrize("other", [{"a_status": False}, {"a_status": 3}, {"quality": "Bad"}])
def test_a_state_or_a_label_is_no_quality(other):
    assert merged(Desk().read({"time": S, "a": 1, "b": 2} | other)) == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    "document",
    [
        {"name": "m", "timestamp": S, "fields": {"a": 1, "Quality": "Sensor failed (0x808C0000)"}},
        data_set({"a": {"Value": 1, "Status": {"Code": 0x40000000}}}),
        data_set({"a": {"StatusCode": 0x80000000}}),
        data_set({"a": 1}, Status=0x80000000),
        {"time": S, "a": {"value": 1, "quality": "bad"}},
        {"time": S, "value": 1, "quality": "BAD"},
    ],
)
def test_each_form_has_its_mark_of_a_bad_value(document):
    assert merged(Desk().read(document, "unit/a")) == {"a": None}


def test_good_quality_settles_a_makers_own_codes():
    desk = Desk(c1={"dialect": Dialect(good=("0",))})
    found = [merged(desk.read({"time": S, "a": 1, "a_quality": x})) for x in (0, 1)]
    assert found == [{"a": 1}, {"a": None}]


@pytest.mark.parametrize("document", [{"time": S, "a": 1}, [{"name": "a", "value": 1, "t": S}]])
def test_a_wildcard_lets_in_one_device(document):
    desk = Desk(c1={"topics": ["radio/+"]})
    assert [len(desk.read(document, f"radio/{x}")) for x in ("east", "west", "east")] == [1, 0, 1]
    [problem] = desk.problems.all()
    assert "radio/west" in problem.text
    assert "without the wildcard" in problem.text


def test_topics_with_other_tags_or_given_outright_are_all_taken():
    desk = Desk(c1={"topics": ["x/+"]}, c2={"topics": ["y/1", "y/2"]})
    for topic, tag in [("x/1", "a"), ("x/2", "b"), ("y/1", "a"), ("y/2", "a")]:
        assert merged(desk.read({"time": S, tag: 1}, topic)) == {tag: 1}


def test_all_tags_end_up_with_the_same_device():
    desk, topics = Desk(zone=None), ["east/a", "west/b", "west/a", "east/b"]
    for topic in topics:
        desk.read(1, topic)
    assert [x for x in topics if desk.read(1, x)] == ["east/a", "east/b"]


def test_paths_read_any_other_shape():
    paths = Paths(each="d", tag="[0]", value="[1]", time="at")
    desk = Desk(c1={"dialect": Dialect(paths)})
    assert merged(desk.read({"at": S, "d": [["a", 1], ["b", 2]]})) == {"a": 1, "b": 2}
    assert desk.read({"other": 5}) == []
    assert "{'other': 5}" in desk.problems.all()[0].text
