"""Changing plant.yaml under the running command, with real servers."""

import signal
import threading
import urllib.request
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pytest
from helpers.mqtt_broker import Broker
from helpers.opcua_servers import (
    NodeServer,
    PythonServer,
    Watch,
    by_template,
    make_certificates,
    plant_file,
)
from helpers.service_rig import (
    TAGS,
    Rig,
    Service,
    plain_messages,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
    write_plant,
)

import tdn
from tdn.service.reloading import Reloader
from tdn.service.settings.plant import read_plant


def asset(topic, **keys):
    return {"monitor": "c1.tdn", "source": "broker", "topic": topic, **keys}


def assert_same_scores(found, wanted):
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(wanted), rtol=1e-9)


class Running:
    def __init__(self, folder, broker):
        self.folder, self.broker = folder, broker
        self.assets = {"steady": asset("steady"), "old": asset("old/#"), "c": asset("c")}
        self.sources = {"broker": {"url": broker.url, "clock": "source"}}
        self.settings = {"listen": "127.0.0.1:0", "sources": self.sources, "assets": self.assets}
        self.service = Service(self.write())

    def write(self):
        return write_plant(self.folder, self.settings)

    def status(self):
        return self.service.get("/api/settings")

    @contextmanager
    def reloading(self, hang_up=True):
        before = self.status()["reloads"]
        yield
        if hang_up:
            self.write()
            self.service.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.status()["reloads"] > before)

    def scores(self, name):
        return self.service.get(f"/api/assets/{name}/scores?limit=5000")

    def feed(self, name, topic, messages, total):
        wait_for(lambda: f" 1 {topic}\n" in self.broker.log)  # The subscription.
        self.broker.publish(topic, messages)
        wait_for(lambda: len(self.scores(name)) == total)

    def metrics(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.service.url}/metrics") as answer:
            return answer.read().decode()


@pytest.fixture
def plant(tmp_path):
    lines = ["max_queued_messages 0", "log_type subscribe", "log_type unsubscribe"]
    with Broker(tmp_path, lines) as broker:
        running = Running(tmp_path, broker)
        with running.service:
            running.service.wait_until_connected()
            yield running


def test_assets_come_change_and_go_while_another_loses_no_row(plant):
    frame = with_fault(plant_rows(3000), 100, 3000, TAGS[0])
    messages, sent, done = list(plain_messages(frame)), [], threading.Event()

    def stream():
        for message in messages:
            plant.broker.publish("steady", message, qos=0)  # No session would keep these.
            sent.append(message)
            if done.wait(0.01):
                return

    sender = threading.Thread(target=stream)
    sender.start()
    try:
        plant.broker.publish("old/x", messages[:20])
        wait_for(lambda: len(plant.scores("old")) == 20)
        plant.feed("c", "c", messages[:200], 200)
        (event,) = wait_for(lambda: plant.service.get("/api/events?asset=c&open=true"))
        with plant.reloading(hang_up=False):
            del plant.assets["old"]
            plant.assets |= {"c": asset("moved"), "new": asset("new")}
            plant.write()
        assert "added new; changed c; removed old" in plant.service.log
        assert [x["name"] for x in plant.service.get("/api/assets")] == ["steady", "c", "new"]
        plant.feed("new", "new", messages[:300], 300)
        plant.feed("c", "moved", messages[200:300], 300)
        assert plant.broker.log.count(" old/#\n") == 2  # Subscribed to, and given up.
        assert_same_scores(plant.scores("c"), plant.scores("new"))
        assert [x["id"] for x in plant.service.get("/api/events?asset=c&open=true")] == [
            event["id"]
        ]
        with plant.reloading():
            plant.sources["second"] = dict(plant.sources["broker"])
            plant.assets["old"] = asset("back", source="second")
        plant.feed("old", "back", messages[20:30], 30)
    finally:
        done.set()
        sender.join()
    wait_for(lambda: len(plant.scores("steady")) == len(sent))
    assert_same_scores(plant.scores("steady")[:300], plant.scores("new")[: len(sent)])
    assert plant.service.log.count("source broker: Connected") == 1
    assert plant.service.stop() == 0


def test_a_bad_file_is_refused_and_a_new_monitor_or_source_takes_over(plant):
    messages = list(plain_messages(plant_rows(30)))
    plant.assets |= {"new": asset("new"), "c": asset("c", monitor="late.tdn")}
    plant.write()
    refusal = wait_for(lambda: plant.status()["refusal"])
    assert "assets.c.monitor" in refusal
    wait_for(lambda: refusal in plant.service.log)
    assert "tdn_settings_refused 1.0" in plant.metrics()
    assert len(plant.service.get("/api/assets")) == 3
    plant.feed("c", "c", messages[:10], 10)

    with plant.reloading(hang_up=False):  # The file that was missing is watched as well.
        tdn.fit(plant_rows(1500), model="hotelling").save(plant.folder / "late.tdn")
    assert plant.status()["refusal"] is None
    assert plant.service.get("/api/assets/c")["versions"][-1]["reason"] == "From late.tdn."
    with plant.reloading(hang_up=False):
        plant_monitor().save(plant.folder / "late.tdn")
    assert len(plant.service.get("/api/assets/c")["versions"]) == 3

    with plant.reloading():
        plant.settings["store"] = "other.db"
        plant.sources["broker"]["timezone"] = "UTC"
    assert plant.status()["needs_restart"] == ["store"]
    assert 'tdn_settings_need_restart{key="store"} 1.0' in plant.metrics()
    wait_for(lambda: "Restart the service to apply the change of store." in plant.service.log)
    plant.feed("c", "c", messages[10:], 30)
    assert not (plant.folder / "other.db").exists()
    with plant.reloading():
        del plant.settings["store"]
    assert plant.status()["needs_restart"] == []


@pytest.mark.parametrize("kind", ["python", "node"])
def test_opc_ua_subscriptions_follow_on_the_same_connection(tmp_path, kind):
    server = PythonServer() if kind == "python" else NodeServer(make_certificates(tmp_path))
    one, two = (row.to_dict() for _, row in plant_rows(2)[TAGS].iterrows())

    def write(**folders):
        assets = {name: by_template(folder)["c1"] for name, folder in folders.items()}
        return plant_file(tmp_path, server.url, assets, 0.2)

    def change(**folders):
        before = watch.engine.file_status.reloads
        write(**folders)
        reloader.ask()
        wait_for(lambda: watch.engine.file_status.reloads > before)

    try:
        for folder, values in {"A": one, "B": one, "C": two}.items():
            server.add(folder)
            server.write(folder, values)
        assets = {"steady": by_template("A")["c1"], "moving": by_template("B")["c1"]}
        with Watch(server.url, assets, 0.2) as watch:
            watch.wait_for_row(one, "moving")
            reloader = Reloader(watch.plant.file, watch.plant, watch.engine)
            reloader.start()
            change(steady="A", moving="C", new="B")
            watch.wait_for_row(two, "moving")
            watch.wait_for_row(one, "new")
            change(steady="A", last="C")
            watch.wait_for_row(two, "last")
            server.write("A", two)
            watch.wait_for_row(two, "steady")
            rows = watch.rows("steady")
            assert rows.notna().all(axis=None)
            assert set(rows.index.diff()[1:]) == {pd.Timedelta(seconds=0.2)}
            change(steady="B")  # No subscription stays.
            watch.wait_for_row(one, "steady")
            assert not watch.source.problems.all()
            reloader.stop()
    finally:
        server.stop()


def test_a_routes_pattern_covers_an_asset_that_is_added_later(tmp_path, monkeypatch):
    monkeypatch.setenv("PUMPS", "json://127.0.0.1/pumps")
    settings = {
        "sources": {"broker": {"url": "mqtt://127.0.0.1"}},
        "assets": {"pump1": asset("p1")},
        "notify": {"routes": {"pumps": {"urls_env": "PUMPS", "assets": "pump*"}}},
    }
    ((route,),) = read_plant(write_plant(tmp_path, settings)).notify.targets.values()
    assert route.covers("pump2")
    assert not route.covers("fan1")


def test_a_proposal_outlasts_a_change_of_settings_but_not_of_the_monitor(tmp_path):
    with Rig(tmp_path) as rig:
        rig.feed(plant_rows(50))
        proposal = rig.actions.propose_tuning("c1", {TAGS[0]: {"direction": "high"}})
        rig.engine.rearrange(rig.plant.sources, rig.plant.assets, {"c1"}, rig.plant.keep)
        assert TAGS[0] in rig.actions.apply(proposal["id"], "")["tuning"]
        proposal = rig.actions.propose_tuning("c1", {TAGS[1]: {"high": 90}})
        other = rig.plant.monitor_cache.of_monitor(plant_monitor().tune({TAGS[2]: {"high": 90}}))
        changed = [replace(rig.plant.assets[0], monitor=other)]
        rig.engine.rearrange(rig.plant.sources, changed, {"c1"}, rig.plant.keep)
        with pytest.raises(tdn.TdnError, match="has changed meanwhile"):
            rig.actions.apply(proposal["id"], "")
        assert list(rig.views.asset("c1")["tuning"]) == [TAGS[2]]


def test_an_asset_that_cannot_start_leaves_all_as_it_was(tmp_path):
    with Rig(tmp_path) as rig:
        frame, (settings,) = plant_rows(50), rig.plant.assets
        rig.feed(frame[:20])
        wanted = [replace(settings, name="good"), replace(settings, name="bad", k_of_n=(9, 1))]
        with pytest.raises(tdn.TdnError, match="k-of-n"):
            rig.engine.rearrange(rig.plant.sources, wanted, {"good", "bad"}, rig.plant.keep)
        rig.feed(frame[20:])
        assert len(rig.views.scores("c1")) == 50
        with rig.store.reading() as db:
            assert db.execute("SELECT name FROM assets").fetchall() == [("c1",)]
