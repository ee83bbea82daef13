"""The store's format, and what it does when it cannot be written."""

import hashlib
import shutil
import sqlite3
from pathlib import Path

import pandas as pd
import pytest
from helpers.service_rig import Rig, assert_same_table, plant_monitor, plant_rows, with_fault

import tdn
from tdn.service.store import messages
from tdn.service.store.database import Store, StoreError
from tdn.service.store.schema import MIGRATIONS

FIXTURES = Path(__file__).parents[1] / "fixtures/store"
RELEASED = range(1, len(list(FIXTURES.glob("v*"))) + 1)


def contents(path):
    with sqlite3.connect(path) as db:
        return [db.execute("PRAGMA user_version").fetchone()[0], *db.iterdump()]


@pytest.mark.parametrize("version", RELEASED)
def test_a_store_of_each_format_opens_whole_and_goes_on(tmp_path, version):
    """Made by scripts/make_store_fixture.py, with half a row and an open event, and then killed."""
    shutil.copytree(FIXTURES / f"v{version}", tmp_path, dirs_exist_ok=True)
    rows, scores, events = (pd.read_parquet(f"{x}.parquet") for x in ("rows", "scores", "events"))
    with Rig(tmp_path) as rig:
        done = len(rig.views.scores("c1"))
        rig.send(rows[done : done + 1].drop(columns=rows.columns[1:3]))
        rig.feed(rows[done + 1 :])
        assert_same_table(rig.views.scores("c1"), scores)
        found = rig.views.events()
        if version == 1:  # That release called these plain offsets gains. The closed one stays so.
            assert [event["kind"] for event in found] == ["gain", "unclear"]
            # It also stored the mean of the rows' estimates as the size, which is no longer the
            # definition. The closed event keeps that, and the open one is measured anew.
            # The true size is 2.
            assert found[0]["size_1"] == events.size_1[0]
            assert found[1]["size_1"] == pytest.approx(2, rel=0.03)
            events = events.drop(columns=["kind", "size_1"])
        assert_same_table(found, events)
        assert [x["comment"] for event in found for x in event["acknowledgements"]] == ["Seen."]
        asset = rig.views.asset("c1")
        assert (asset["taught"], len(asset["versions"])) == (["fouling"], 2)
        rig.actions.undo("c1", asset["version"], "")


def test_notices_become_messages_and_each_target_keeps_its_place(tmp_path):
    path = shutil.copy(FIXTURES / "v1/plant.db", tmp_path)
    with sqlite3.connect(path) as db:
        db.execute("DELETE FROM notices")
        event, start = db.execute("SELECT id, start FROM events WHERE open").fetchone()
        notices = [(4, 1, "lasted", "a"), (5, 1, "ended", "b"), (7, event, "lasted", "c")]
        db.executemany("INSERT INTO notices VALUES (?, ?, ?, 9, 'c1', ?)", notices)
        db.execute("INSERT INTO deliveries VALUES ('target', 4)")
    store = Store(Path(path))
    (told,) = store.connection.execute("SELECT notice FROM deliveries").fetchone()
    ended, opened = messages.to_send(store.connection, told)
    assert (ended.id, ended.reason, ended.text) == (5, "ended", "b")
    assert (opened.id, opened.reason, opened.asset, opened.time) == (7, "opened", "c1", start)
    assert opened.tag in tdn.load(FIXTURES / "v1/c1.tdn").tags
    assert messages.standing(store.connection, 1) == [opened]
    store.close()


def test_released_steps_are_never_edited():
    assert len(MIGRATIONS) - len(RELEASED) in (0, 1), "Only the last step may lack a fixture."
    for version, step in zip(RELEASED, MIGRATIONS, strict=False):
        digest = (FIXTURES / f"v{version}/step.sha256").read_text().strip()
        assert hashlib.sha256(step.encode()).hexdigest() == digest


def test_later_steps_are_applied_all_or_not_at_all(tmp_path):
    with Rig(tmp_path) as rig:
        rig.feed(plant_rows(50))
    path, step = tmp_path / "plant.db", "ALTER TABLE rows ADD COLUMN note TEXT DEFAULT 'old'"
    before = contents(path)
    with pytest.raises(sqlite3.OperationalError):
        Store(path, [*MIGRATIONS, step, "UPDATE absent SET x = 1"])
    assert contents(path) == before
    for _ in range(2):
        store = Store(path, [*MIGRATIONS, step])
        assert store.connection.execute("SELECT note FROM rows").fetchall() == [("old",)] * 50
        store.close()
    with pytest.raises(StoreError, match="Upgrade tdn"):
        Store(path)


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "text.db").write_text("time,a\n" * 500)
    with sqlite3.connect(tmp_path / "other.db") as db:
        db.execute("CREATE TABLE rows (x)")
    for name, cause in [("text.db", "not a database"), ("other.db", "another program")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(StoreError, match=cause):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    (tmp_path / "folder").mkdir()
    for name, cause in [("folder", "Give store a file name"), ("absent/x.db", "no such folder")]:
        with pytest.raises(tdn.TdnError, match=cause):
            Store(tmp_path / name)


def test_a_second_service_is_refused(tmp_path):
    store = Store(tmp_path / "plant.db")
    with pytest.raises(StoreError, match="Another tdn serve"):
        Store(tmp_path / "plant.db")
    store.close()


def test_a_full_store_confirms_nothing_and_goes_on_once_there_is_room(tmp_path):
    frame, rig = with_fault(plant_rows(2000), 50, 1500), Rig(tmp_path)
    rig.send(frame[:100])
    rig.turn()
    rig.store.connection.execute("PRAGMA max_page_count = 1")  # It stays at its present size.
    rig.send(frame[100:])
    rig.engine.inbox.put(rig.source, [], receipt=1)
    with pytest.raises(StoreError, match=r"disk is full\. Free some disk space"):
        rig.engine.run()
    assert (rig.source.confirmed, len(rig.views.scores("c1"))) == ([], 100)
    rig.store.close()
    with Rig(tmp_path) as rig:
        rig.feed(frame[100:])
        assert_same_table(rig.views.scores("c1", limit=2000), plant_monitor().score(frame))
        assert_same_table(rig.views.events(), plant_monitor().events(frame))
