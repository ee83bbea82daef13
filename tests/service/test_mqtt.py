"""Through a real mosquitto into the engine: the scores are those of the same rows in a file."""

import json
import threading
import time
from contextlib import contextmanager

import pytest
from helpers.mqtt_broker import Broker
from helpers.service_rig import (
    TAGS,
    assert_same_table,
    plain_messages,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
    write_plant,
)

from tdn.service.engine import Engine
from tdn.service.settings.plant import read_plant
from tdn.service.store.database import Store
from tdn.service.views import Views


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@contextmanager
def serving(folder, broker, clock="source", **asset):
    sources = {"b": {"url": broker.url, "clock": clock}}
    assets = {"c1": {"monitor": "c1.tdn", "source": "b"} | asset}
    plant = read_plant(write_plant(folder, {"sources": sources, "assets": assets}))
    store = Store(plant.store)
    engine = Engine(store, plant.sources, plant.assets, plant.monitor_cache, plant.keep, None)
    thread = threading.Thread(target=engine.run)
    thread.start()
    try:
        wait_for(lambda: plant.sources[0].connected)
        yield Views(engine)
    finally:
        engine.stopping.set()
        thread.join()
        store.close()


def assert_scored(views, frame):
    last = frame["time"].iloc[-1].value
    wait_for(lambda: views.scores("c1", start=last))
    assert_same_table(views.scores("c1", limit=10**6), plant_monitor().score(frame))


def counts(views):
    problems = views.sources()[0]["problems"] + views.assets()[0]["problems"]
    return {problem["kind"]: problem["count"] for problem in problems}


def timed(frame):
    return [(row.pop("time").value // 10**6, row) for row in frame.to_dict("records")]


def plain(frame):
    return [("", text) for text in plain_messages(frame)]


def telegraf(frame):
    for ms, row in timed(frame):
        for host, fields in (("other", dict.fromkeys(row, 0)), ("c1", row)):
            metric = {
                "name": "m",
                "tags": {"host": host},
                "fields": fields,
                "timestamp": ms // 1000,
            }
            yield "", json.dumps(metric if ms % 2000 else {"metrics": [metric]})


def kepware(frame):
    """Each tag has the time of its last change."""
    items = {}
    for ms, row in timed(frame):
        for tag, value in row.items():
            if tag not in items or items[tag]["v"] != value:
                items[tag] = {"id": f"Channel.Device.{tag}", "v": value, "q": True, "t": ms}
        yield "", json.dumps({"timestamp": ms + 30, "values": list(items.values())})


def umh(frame):
    for ms, row in timed(frame):
        for tag, value in row.items():
            yield f"/_historian/{tag}", json.dumps({"value": value, "timestamp_ms": ms})


def named_metrics(frame):
    for ms, row in timed(frame):
        metrics = [{"name": tag, "type": "Double", "value": x} for tag, x in row.items()]
        yield "", json.dumps({"timestamp": ms, "metrics": metrics})


def pubsub(frame):
    for ms, row in timed(frame):
        fields = {tag: {"Value": x, "SourceTimestamp": ms} for tag, x in row.items()}
        data_set = {"DataSetWriterId": 1, "Timestamp": ms, "Payload": fields}
        yield "", json.dumps({"MessageType": "ua-data", "Messages": [data_set]})


def value_per_topic(frame):
    for ms, row in timed(frame):
        for tag, value in row.items():
            yield f"/{tag}", json.dumps({"value": value, "timestamp": ms})


def columns(frame):
    for ms, row in timed(frame):
        yield "", json.dumps({"at": ms, "k": list(row), "x": list(row.values())})


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        (plain, {}),
        (telegraf, {"select": {"host": "c1"}}),
        (kepware, {"tags": {TAGS[0]: f"Channel.Device.{TAGS[0]}"}}),
        (umh, {}),
        (named_metrics, {}),
        (pubsub, {"select": {"DataSetWriterId": 1}}),
        (value_per_topic, {}),
        (columns, {"paths": {"tag": "k", "value": "x", "time": "at"}}),
    ],
)
def test_each_form_gives_the_scores_of_a_file(tmp_path, broker, form, keys):
    frame, topic = with_fault(plant_rows(150), 100, 130), form.__name__
    frame.loc[40:70, TAGS[1]] = frame.loc[40, TAGS[1]]
    with serving(tmp_path, broker, topic=f"{topic}/#", **keys) as views:
        broker.publish_each((topic + ending, text) for ending, text in form(frame))
        assert_scored(views, frame)
        assert set(counts(views)) <= {"unselected"}


def test_bad_values_and_a_second_device_are_not_scored(tmp_path, broker):
    frame, pairs = plant_rows(30), []
    for i, (ms, row) in enumerate(timed(frame)):
        mark = {f"{TAGS[0]}_quality": "Bad" if 10 <= i < 15 else "Good"}
        pairs.append(("radio/east", json.dumps({"time": ms} | row | mark)))
        pairs.append(("radio/west", json.dumps({"time": ms + 400} | dict.fromkeys(row, 0))))
    frame.loc[10:14, TAGS[0]] = float("nan")
    with serving(tmp_path, broker, topic="radio/+") as views:
        broker.publish_each(pairs)
        assert_scored(views, frame)
        wait_for(lambda: counts(views) == {"bad_quality": 5, "conflict": 30})


def test_a_lost_message_names_what_arrives_in_a_tags_place(tmp_path, broker):
    frame, pairs = plant_rows(150), []
    for i, (ms, row) in enumerate(timed(frame)):
        for tag, value in row.items():
            name = "renamed" if tag == TAGS[0] and i > 5 else tag
            pairs.append((f"unit/{name}", json.dumps({"value": value, "timestamp": ms})))
    with serving(tmp_path, broker, topic="unit/+") as views:
        broker.publish_each(pairs)
        wait_for(lambda: "unknown to the monitor: unit/renamed" in str(views.messages("c1")), 15)


def test_a_fast_replay_loses_no_row(tmp_path, broker):
    frame = with_fault(plant_rows(5000), 3000, 3200)
    with serving(tmp_path, broker, topic="replay") as views:
        broker.publish("replay", plain_messages(frame))
        assert_scored(views, frame)


def test_rows_outlast_a_stop_of_the_service_and_of_the_broker(tmp_path):
    frame = plant_rows(400)
    messages = plain_messages(frame)
    with Broker(tmp_path / "broker") as broker:
        with serving(tmp_path, broker, topic="t") as views:
            broker.publish("t", messages[:100])
            assert_scored(views, frame[:100])
        broker.publish("t", messages[100:200])
        broker.restart()
        with serving(tmp_path, broker, topic="t") as views:
            assert_scored(views, frame[:200])
            assert counts(views) == {}  # So all that was stored had been acknowledged.
            broker.stop()
            wait_for(lambda: "unreachable" in counts(views))
            assert views.assets()[0]["state"] == "no_data"
            broker.start().publish("t", messages[200:])
            assert_scored(views, frame)
            assert "session_lost" not in counts(views)


def test_bad_messages_cost_no_row_and_do_not_come_again(tmp_path, broker):
    frame = plant_rows(20)
    frame.loc[12, TAGS[0]] = float("nan")
    good = [text.replace("null", '"I/O fault"') for text in plain_messages(frame)]
    bad = [b"", b"\xff\x00", b"[" * 10**5, b" " * 3 * 2**20, b'{"TI-201": 1}']
    padded = good[10].ljust(2**20 - 100)
    with serving(tmp_path, broker, topic="bad") as views:
        broker.publish("bad", [*good[:10], *bad, padded, *good[11:19]])
        assert_scored(views, frame[:19])
        assert counts(views) == {"bad_message": 3, "too_large": 1, "no_time": 1, "bad_value": 1}
    with serving(tmp_path, broker, topic="bad") as views:
        broker.publish("bad", good[19], qos=0)
        assert_scored(views, frame)
        assert counts(views) == {}


def test_on_the_clock_of_receipt_nothing_old_is_scored(tmp_path, broker):
    old, new = (json.dumps(dict.fromkeys(TAGS, value)) for value in (1.0, 2.0))
    with serving(tmp_path, broker, "receipt", topic="now"):
        pass
    broker.publish("now", old, retain=True)
    with serving(tmp_path, broker, "receipt", topic="now") as views:
        before = time.time_ns() - 1000
        broker.publish("now", new)
        wait_for(lambda: views.scores("c1", start=before))
        assert set(views.readings("c1")["tags"][0]["reading"]) - {None} == {2.0}
        assert counts(views) == {"retained": 1}
