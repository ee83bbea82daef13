"""A new asset's whole way: from Sparkplug, through learning, to a fault's message on the broker."""

import urllib.request

from helpers.mqtt_broker import Broker
from helpers.service_rig import TAGS, Service, plant_rows, wait_for, with_fault, write_plant
from helpers.sparkplug_node import Screen, TahuNode

STATE, MESSAGES = "tdn/assets/c1/state", "tdn/assets/c1/messages"


def apply(service, proposal):
    url, headers = (
        f"{service.url}/api/proposals/{proposal}/apply",
        {"Content-Type": "application/json"},
    )
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(urllib.request.Request(url, b"{}", headers), timeout=60).close()


def test_an_asset_without_history_learns_and_then_tells_of_a_fault(tmp_path):
    rows = with_fault(plant_rows(1200), 1100, 1200)
    asset = {"source": "b", "topic": "spBv1.0/site/+/edge1/unit1", "tags": TAGS}
    with Broker(tmp_path / "broker") as broker, Screen(broker, "tdn/#") as screen:
        settings = {
            "listen": "127.0.0.1:0",
            "sources": {"b": {"url": broker.url, "clock": "source"}},
            "assets": {"c1": asset | {"learn": "1000s", "period": "1s", "model": "hotelling"}},
            "publish": {"source": "b", "every": "0.2s"},
        }
        with TahuNode(broker) as node, Service(write_plant(tmp_path, settings)) as service:
            node.send_rows(rows[:1000])
            wait_for(lambda: screen.latest(STATE).get("state") == "learning")
            wait_for(lambda: screen.latest(MESSAGES).get("reason") == "learned")
            apply(service, service.get("/api/proposals")[0]["id"])
            node.send_rows(rows[1000:1100], is_born=True)
            wait_for(lambda: screen.latest(STATE)["state"] == "ok")
            assert "opened" not in [x["reason"] for x in screen.on(MESSAGES)]
            node.send_rows(rows[1100:], is_born=True)
            told = wait_for(lambda: [x for x in screen.on(MESSAGES) if x["reason"] == "opened"])
            assert told[0]["tag"] == "TI-201"
            wait_for(lambda: screen.latest(STATE)["state"] == "alarm")
