"""Sparkplug B from Eclipse Tahu's client, through a real mosquitto, into the engine."""

import threading
import time
from contextlib import contextmanager

import pytest
from helpers.mqtt_broker import Broker
from helpers.service_rig import (
    TAGS,
    assert_same_table,
    plant_monitor,
    plant_rows,
    wait_for,
    write_plant,
)
from helpers.sparkplug_node import Screen, TahuNode

from tdn.service.engine import Engine
from tdn.service.settings.plant import read_plant
from tdn.service.store.database import Store
from tdn.service.views import Views


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@contextmanager
def serving(folder, broker, topic, clock="source"):
    sources = {"b": {"url": broker.url, "clock": clock}}
    assets = {"c1": {"monitor": "c1.tdn", "source": "b", "topic": topic}}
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


def test_aliased_rows_score_as_a_file_does_past_the_end_of_seq(tmp_path, broker):
    frame = plant_rows(300)
    with serving(tmp_path, broker, "spBv1.0/site/#") as views, TahuNode(broker) as node:
        node.send_rows(frame)
        wait_for(lambda: views.scores("c1", start=frame["time"].iloc[-1].value))
        assert_same_table(views.scores("c1"), plant_monitor().score(frame))
        assert node.commands == []
        assert views.sources()[0]["problems"] == []


def test_a_late_start_asks_for_a_birth_whose_values_stand_until_the_death(tmp_path, broker):
    kinds = ["Int8", "Int16", "Int32", "UInt32", "Boolean", "Float"]
    values = [-5, -300, -70_000, 4_000_000_000, True, 1.5]
    metrics = [
        {"name": f"Unit/{tag}", "type": kind, "value": value}
        for tag, kind, value in zip(TAGS, kinds, values, strict=True)
    ]
    topic = "spBv1.0/site/DDATA/edge1/unit1"
    with Screen(broker) as screen, serving(tmp_path, broker, topic, "receipt") as views:
        with TahuNode(broker) as node:
            assert wait_for(lambda: node.commands) == [("Node Control/Rebirth", True)]
            now = time.time_ns() // 10**6
            node.call("publishNodeBirth", {"timestamp": now, "metrics": []})
            birth, packed = {"timestamp": now, "metrics": metrics}, {"algorithm": "GZIP"}
            node.call("publishDeviceBirth", "unit1", birth, packed | {"compress": True})
            wait_for(lambda: len(views.scores("c1")) >= 3)
            assert [x["reading"][:3] for x in views.readings("c1")["tags"]] == [
                [value] * 3 for value in values
            ]
        wait_for(lambda: views.scores("c1")[-1]["state"] == "no_data")
    sent = {(x.topic, x.qos, x.retain) for x in screen.seen if "CMD" in x.topic}
    assert sent == {("spBv1.0/site/NCMD/edge1", 0, False)}
