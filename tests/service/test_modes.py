"""The text of modes, from files and real servers to a monitor."""

import functools
import json

import numpy as np
import pytest
from asyncua import ua
from helpers.mqtt_broker import Broker
from helpers.opcua_servers import PythonServer, Watch, by_template
from helpers.service_rig import TAGS, assert_same_table, plant_rows, wait_for

import tdn
from tdn.tables.labels import code_of

NAMES = ["Off", "PP 20", "Bad"]


def graded(rows, seed, stay):
    frame, numbers = plant_rows(rows, seed), np.arange(rows) // stay % 3
    frame[TAGS[0]] += 20 * numbers
    return frame.assign(grade=np.array(NAMES)[numbers])


@functools.cache
def monitor():
    return tdn.fit(graded(1800, 1, 150), model="hotelling", modes=["grade"])


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setattr("helpers.opcua_servers.plant_monitor", lambda _: monitor())
    return functools.partial(Watch, clock="source")


def assert_as_the_file(watch, frame):
    watch.wait_until(frame["time"].iloc[-1])
    assert watch.rows()["grade"].tolist() == list(map(code_of, frame["grade"]))
    assert_same_table(watch.views.scores("c1"), monitor().score(frame))
    tags = {tag["name"]: tag for tag in watch.views.readings("c1")["tags"]}
    assert tags["grade"]["label"] == frame["grade"].tolist()
    assert "label" not in tags[TAGS[0]]
    assert watch.problems("c1") == {}


def test_single_samples_score_as_the_file_does():
    frame, stream = graded(90, 2, 30), monitor().stream()
    scores = monitor().score(frame)
    singly = [stream.update(row).score for row in frame.to_dict("records")]
    np.testing.assert_allclose(singly, scores["score"])
    assert scores["alarm"].mean() < 0.1


@pytest.mark.parametrize("apart", [False, True])
def test_a_mode_sent_over_mqtt_when_it_changes_holds(watch, tmp_path, apart):
    frame, messages = graded(60, 2, 20), []
    for number, row in enumerate(frame.to_dict("records")):
        time, grade = {"time": row.pop("time").isoformat()}, {"grade": row.pop("grade")}
        if number % 20:
            messages.append(time | row)
        else:
            messages += [time | row, time | grade] if apart else [time | row | grade]
    with Broker(tmp_path / "broker") as broker, watch(broker.url, {"c1": {"topic": "t"}}) as seen:
        wait_for(lambda: seen.source.connected)
        broker.publish("t", list(map(json.dumps, messages)))
        assert_as_the_file(seen, frame)


@pytest.fixture(scope="module")
def server():
    started = PythonServer()
    yield started
    started.stop()


async def add_grade(server, line, kind):
    objects, node = server.server.nodes.objects, ua.NodeId(f"{line}.grade", server.index)
    texts = [ua.LocalizedText(name) for name in NAMES]
    if kind == "string":
        await objects.add_variable(node, "grade", "")
    elif kind == "states":
        variable = await objects.add_variable(node, "grade", 0, ua.VariantType.Int32)
        await variable.add_property(
            ua.NodeId(f"{line}.names", server.index), "0:EnumStrings", texts
        )
    else:
        own = await server.server.nodes.enum_data_type.add_data_type(server.index, "Grade")
        values = [ua.EnumValueType(10 * n, text) for n, text in enumerate(texts)]
        await own.add_property(ua.NodeId(f"{line}.names", server.index), "0:EnumValues", values)
        await objects.add_variable(node, "grade", 0, ua.VariantType.Int32, own.nodeid)
    return node


@pytest.mark.parametrize(
    ("kind", "sent"), [("string", NAMES), ("states", [0, 1, 2]), ("enumeration", [0, 10, 20])]
)
def test_strings_and_enumerations_over_opc_ua(watch, server, kind, sent):
    frame = graded(30, 2, 10)
    server.add(kind)
    node = server.run(add_grade(server, kind, kind))

    def write(first, end):
        if first % 10 == 0:
            form = ua.VariantType.String if kind == "string" else ua.VariantType.Int32
            time = frame["time"][first].to_pydatetime()
            data = ua.DataValue(ua.Variant(sent[first // 10], form), SourceTimestamp=time)
            server.run(server.server.write_attribute_value(node, data))
        server.write_rows(kind, frame[first:end].drop(columns="grade"))

    write(0, 1)
    with watch(server.url, by_template(kind)) as seen:
        wait_for(lambda: seen.source.connected)
        for first, end in [(1, 10), (10, 20), (20, 30)]:
            write(first, end)
        assert_as_the_file(seen, frame)
