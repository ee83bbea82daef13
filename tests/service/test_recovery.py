"""Wrong times, senders that batch their rows, and a store that is damaged or locked."""

import sqlite3
import threading
import time
from unittest import mock

import pandas as pd
import pytest
from helpers.service_rig import (
    SECOND,
    START,
    TAGS,
    Rig,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
)

from tdn.service.sources.base import Form
from tdn.service.store import database, rows
from tdn.service.store.database import Store, StoreError

HASTY = {"c1": {"wait": "0"}}


def send(rig, frame, asset="c1"):
    rig.send(frame, asset)
    rig.turn()
    rig.turn()


def restarted(rig, folder, assets=HASTY):
    rig.store.close()
    return Rig(folder, assets)


def counts(rig, asset="c1"):
    return {x.kind: x.total for x in rig.engine.assets[asset].problems.all()}


def later(frame, days):
    return frame.assign(time=frame["time"] + pd.Timedelta(days=days))


def assert_as_file(rig, frame, asset="c1"):
    db, number, monitor = rig.store.connection, rig.engine.assets[asset].id, plant_monitor()
    stored = rows.between(db, number)
    assert [row.time for row in stored] == [x.value for x in frame["time"]]
    assert [row.score for row in stored] == pytest.approx(list(monitor.score(frame)["score"]))
    events = db.execute("SELECT start FROM events WHERE asset = ? ORDER BY start", (number,))
    assert [start for (start,) in events] == [x.value for x in monitor.events(frame)["start"]]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(("before", "wild"), [(20, 1), (20, 4), (0, 1)])
def test_rows_far_ahead_are_taken_back(tmp_path, restarts, before, wild):
    rig, frame = Rig(tmp_path, HASTY), with_fault(plant_rows(40), 10, 30)
    send(rig, frame[:before])
    send(rig, later(plant_rows(wild), 300))
    assert rig.engine.assets["c1"].last_time > frame["time"].iloc[-1].value
    for part in (frame[before : before + 1], frame[before + 1 : before + 2], frame[before + 2 :]):
        rig = restarted(rig, tmp_path) if restarts else rig
        send(rig, part)
    assert counts(rig) == {"wild_time": wild}
    assert_as_file(rig, frame)
    send(rig, later(plant_rows(1), 1))
    assert rig.engine.assets["c1"].last_time == (START + pd.Timedelta(days=1)).value


def test_a_leap_that_the_sender_goes_on_from_stands(tmp_path):
    rig, frame = Rig(tmp_path, HASTY), plant_rows(30)
    after = later(plant_rows(5), 1)
    for part in (frame[:20], after[:1], frame[10:22], after[1:], frame[22:25], later(after, 1)):
        send(rig, part)
    assert counts(rig) == {"late": 15}
    assert_as_file(rig, pd.concat([frame[:20], after, later(after, 1)]))


def test_old_values_of_many_tags_take_no_row_back_and_replace_no_newer_one(tmp_path):
    rig = Rig(tmp_path, HASTY)
    send(rig, plant_rows(1))
    for number, tag in enumerate(TAGS):
        rig.put(START.value - (100 + number) * SECOND, {tag: 1.0}, Form.LASTING)
    rig.turn()
    rig.turn()
    for second, tag in [(1, TAGS[0]), (2, TAGS[1])]:
        rig.put(START.value + second * SECOND, {tag: 2.0}, Form.LASTING)
        rig.turn()
    table, _ = rig.engine.assets["c1"].stored_rows(rig.store.connection)
    assert table.values[1:].tolist() == [[2, 1, 1, 1, 1, 1], [2, 2, 1, 1, 1, 1]]
    assert counts(rig) == {"late": len(TAGS)}


def flush(rig, frame, clock, on_receipt):
    """All rows arrive at this second of the wall clock and of the monotonic one."""
    wall = START.value + clock * SECOND
    with mock.patch.multiple(time, time_ns=lambda: wall + SECOND // 10, monotonic=lambda: clock):
        for number, row in enumerate(frame.to_dict("records")):
            own = row.pop("time").value
            rig.put(wall + number * 1000 if on_receipt else own, row)
        rig.turn()


@pytest.mark.parametrize(("keys", "state"), [({}, "ok"), ({"silent_after": "5s"}, "no_data")])
def test_the_pause_between_batches_is_no_silence(tmp_path, keys, state):
    rig = Rig(tmp_path, {"c1": keys})
    flush(rig, plant_rows(10), 10, on_receipt=False)
    for clock, expected in [(20.5, state), (30, "no_data")]:
        with mock.patch.object(time, "monotonic", return_value=clock):
            assert rig.engine.assets["c1"].state == expected


@pytest.mark.filterwarnings("ignore:The feed has a row every")
@pytest.mark.parametrize(("size", "expected"), [(10, {"batch": 2}), (1, {})])
def test_batches_on_the_clock_of_receipt_name_the_clock_to_use(tmp_path, size, expected):
    rig = Rig(tmp_path, HASTY, clock="receipt")
    for clock in (10, 20, 30):
        flush(rig, plant_rows(size), clock, on_receipt=True)
    assert counts(rig) == expected
    assert all("clock: source" in x.text for x in rig.engine.assets["c1"].problems.all())


@pytest.mark.parametrize("column", ["stream", "events", "messages", "hour"])
def test_a_damaged_checkpoint_is_rebuilt_and_its_asset_is_named(tmp_path, caplog, column):
    assets = HASTY | {"c2": {}}
    rig, frame = Rig(tmp_path, assets), with_fault(plant_rows(120), 40, 90)
    for name in assets:
        send(rig, frame[:70], name)
    with rig.store.transaction() as db:
        db.execute(f"UPDATE checkpoints SET {column} = x'010203' WHERE asset = 1")
    rig = restarted(rig, tmp_path, assets)
    assert "asset c1: Its checkpoint" in caplog.text
    assert (counts(rig), counts(rig, "c2")) == ({"checkpoint": 1}, {})
    for name in assets:
        send(rig, frame[70:], name)
        assert_as_file(rig, frame, name)
    query = "SELECT time, text FROM messages WHERE asset = ?"
    damaged, whole = (rig.store.connection.execute(query, (x,)).fetchall() for x in (1, 2))
    assert damaged == whole != []
    assert not counts(restarted(rig, tmp_path, assets))


def test_a_locked_store_is_waited_for_until_the_service_stops(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(database, "RETRY_SECONDS", 0.02)
    rig, frame = Rig(tmp_path), plant_rows(10)
    other = sqlite3.connect(rig.store.path, isolation_level=None)
    other.execute("BEGIN IMMEDIATE")
    scoring = threading.Thread(target=send, args=(rig, frame))
    scoring.start()
    wait_for(lambda: "has locked the store" in caplog.text)
    other.execute("COMMIT")
    scoring.join()
    assert_as_file(rig, frame)
    other.execute("BEGIN IMMEDIATE")
    rig.engine.stopping.set()
    with pytest.raises(StoreError, match="keeps it locked"), rig.store.transaction():
        pass


def test_a_store_that_was_cut_to_nothing_is_mentioned(tmp_path, caplog):
    path, log = tmp_path / "plant.db", tmp_path / "plant.db-wal"
    Store(path).close()
    assert not caplog.text
    path.write_bytes(b"")
    log.write_bytes(b"rows")
    with pytest.raises(StoreError, match="it held data"):
        Store(path)
    log.unlink()
    Store(path).close()
    assert f"{path} is an empty file" in caplog.text


def test_the_documented_backup_opens_as_a_store(tmp_path):
    rig, frame = Rig(tmp_path), plant_rows(10)
    send(rig, frame)
    (tmp_path / "copy").mkdir()
    sqlite3.connect(rig.store.path).execute("VACUUM INTO ?", (str(tmp_path / "copy/plant.db"),))
    assert_as_file(Rig(tmp_path / "copy"), frame)
