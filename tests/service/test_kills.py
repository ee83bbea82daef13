"""The command on a real broker, killed again and again, and on a disk that fills."""

import json
import resource
import sqlite3
import threading
import time

import numpy as np
import pandas as pd
import pytest
from helpers.mqtt_broker import Broker
from helpers.service_rig import (
    TAGS,
    Service,
    assert_same_table,
    plain_messages,
    plant_rows,
    wait_for,
    with_fault,
    write_plant,
)

import tdn
from tdn.cli.main import main

KILLS = 20


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path, "max_queued_messages 0") as broker:
        yield broker


def service_on(broker, folder, **options):
    assets = {
        "whole": {"monitor": "c1.tdn", "source": "broker", "topic": "plant/whole"},
        "by_tag": {"monitor": "c1.tdn", "source": "broker", "topic": "plant/by_tag/#"},
    }
    sources = {"broker": {"url": broker.url, "clock": "source"}}
    settings = {"listen": "127.0.0.1:0", "sources": sources, "assets": assets}
    return Service(write_plant(folder, settings), **options)


def faulty_rows(rows):
    frame = plant_rows(rows)
    for number, first in enumerate(range(100, rows, 400)):
        frame = with_fault(frame, first, first + 300, TAGS[number % len(TAGS)])
    frame.loc[::97, TAGS[3]] = np.nan
    return frame.drop(range(1000, 1020))


def messages(frame):
    """For each row, a message of the whole row, and one for each tag."""
    for plain, row in zip(plain_messages(frame), frame.to_dict("records"), strict=True):
        stamp = row.pop("time").value // 10**6
        yield "plant/whole", plain
        for tag, value in row.items():
            reading = {"value": None if np.isnan(value) else value, "timestamp_ms": stamp}
            yield f"plant/by_tag/{tag}", json.dumps(reading)


def assert_as_tdn_score(service, name, frame):
    last = frame["time"].iloc[-1]
    wait_for(lambda: pd.Timestamp(service.get(f"/api/assets/{name}")["time"]) == last)
    frame.to_csv("rows.csv", index=False)
    main(["score", "c1.tdn", "rows.csv", "-o", "scores.csv", "--events", "events.csv"])
    for path, file, times in [
        (f"/api/assets/{name}/scores?limit={len(frame) + 1}", "scores.csv", ["time"]),
        (f"/api/events?asset={name}", "events.csv", ["start", "end", "peak_time"]),
    ]:
        table = pd.read_csv(file, parse_dates=times)
        prefixes = ("top_", "tag_", "unit_", "looks_", "trend", "began_", "followed_")
        texts = [x for x in table if x.startswith(prefixes)]
        assert_same_table(
            service.get(path),
            table.astype(dict.fromkeys(texts, object)).fillna(dict.fromkeys(texts, "")),
        )
    told = [x for x in service.get(f"/api/messages?asset={name}") if x["tag"]]  # Not the feed's.
    assert told
    assert_same_table(told, tdn.load("c1.tdn").messages(frame))


def assert_sound(path):
    with sqlite3.connect(path) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_live_feed_gives_the_messages_of_its_file(tmp_path, broker):
    frame = with_fault(with_fault(plant_rows(600), 100, 600), 300, 450, TAGS[2], size=9)
    with service_on(broker, tmp_path) as service:
        service.wait_until_connected()
        broker.publish("plant/whole", plain_messages(frame))
        assert_as_tdn_score(service, "whole", frame)
        assert len(service.get("/api/messages?asset=whole")) > 1


def test_after_many_kills_each_row_is_stored_once_and_scored_as_in_a_file(tmp_path, broker):
    frame, rng = faulty_rows(2500), np.random.default_rng(0)
    parts = np.array_split(np.array(list(messages(frame)), object), KILLS)
    with service_on(broker, tmp_path) as service:
        for number, part in enumerate(parts):
            if number % 3 == 0:  # Otherwise the kill may come while it catches up.
                service.wait_until_connected()
            publisher = threading.Thread(target=broker.publish_each, args=[part.tolist()])
            publisher.start()
            time.sleep(rng.uniform(0, 0.4))
            service.kill()
            publisher.join()
            service.start()
        for name in ("whole", "by_tag"):
            assert_as_tdn_score(service, name, frame)
        assert service.stop() == 0
    assert "Traceback" not in service.log
    assert_sound(tmp_path / "plant.db")


def test_a_full_disk_stops_it_with_a_clear_error_and_loses_nothing(tmp_path, broker):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    frame = faulty_rows(3000)
    with service_on(broker, tmp_path, preexec_fn=limit) as service:
        service.wait_until_connected()
        broker.publish("plant/whole", plain_messages(frame))
        assert service.process.wait(60) == 1
    assert "error: Cannot use the store" in service.log and "may be full" in service.log
    assert "Traceback" not in service.log
    assert_sound(tmp_path / "plant.db")
    with service_on(broker, tmp_path) as service:
        assert_as_tdn_score(service, "whole", frame)
