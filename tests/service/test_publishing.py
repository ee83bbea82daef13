"""Results out, as a subscriber of a real mosquitto sees them."""

import pytest
from helpers.mqtt_broker import Broker
from helpers.service_rig import (
    Service,
    plain_messages,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
    write_plant,
)
from helpers.sparkplug_node import Screen

from tdn.errors import TdnError
from tdn.service.publishing.topics import Topics
from tdn.service.settings.plant import read_plant

STATE, MESSAGES = "tdn/assets/c1/state", "tdn/assets/c1/messages"


def plant_file(folder, url, topic="plant/c1", /, **publish):
    settings = {
        "listen": "127.0.0.1:0",
        "sources": {"b": {"url": url, "clock": "source"}},
        "assets": {"c1": {"monitor": "c1.tdn", "source": "b", "topic": topic}},
    }
    return write_plant(folder, settings | ({"publish": publish} if publish else {}))


def test_results_appear_are_not_read_back_and_expire_after_a_kill(tmp_path):
    frame = with_fault(plant_rows(100), 40, 100)
    with Broker(tmp_path / "broker") as broker, Screen(broker, "tdn/#") as screen:
        file = plant_file(tmp_path, broker.url, "#", source="b", every="0.2s", expire_after="3s")
        with Service(file) as service:
            wait_for(lambda: screen.latest(STATE).get("state") == "no_data")
            broker.publish("plant/c1", plain_messages(frame))
            score = pytest.approx(plant_monitor().score(frame)["score"].iloc[-1])
            wait_for(lambda: screen.latest(STATE)["score"] == score and screen.on(MESSAGES))
            assert screen.latest(STATE)["state"] == "alarm"
            assert screen.on(MESSAGES)[0] == service.get("/api/messages")[0]
            assert screen.latest("tdn/status")["online"] is True
            assert service.get("/api/sources")[0]["problems"] == []
            with Screen(broker, STATE) as late:
                assert wait_for(lambda: late.seen)[0].retain
        wait_for(lambda: screen.latest("tdn/status") == {"online": False})

        def retained():
            with Screen(broker, "tdn/#") as late:
                broker.publish("tdn/end", "1")
                wait_for(lambda: late.on("tdn/end"))
                return {x.topic for x in late.seen if x.retain}

        wait_for(lambda: retained() == {"tdn/status"}, seconds=15)


def test_messages_wait_for_the_broker_across_a_restart(tmp_path):
    results = Broker(tmp_path / "results")
    with Broker(tmp_path / "broker") as broker:
        file = plant_file(tmp_path, broker.url, url=results.url)
        with Service(file) as service:
            broker.publish("plant/c1", plain_messages(with_fault(plant_rows(100), 40, 100)))
            first = wait_for(lambda: service.get("/api/messages"))[0]
            wait_for(lambda: "Cannot publish" in service.log)
        with results, Screen(results) as screen, Service(file) as service:
            assert wait_for(lambda: screen.on(MESSAGES))[0] == first
            assert service.stop() == 0
            wait_for(lambda: screen.latest("tdn/status") == {"online": False})
            assert screen.latest(STATE)["state"] == "offline"
            assert [x["id"] for x in screen.on(MESSAGES)].count(first["id"]) == 1


def test_it_is_off_unless_asked_for(tmp_path):
    assert read_plant(plant_file(tmp_path, "mqtt://127.0.0.1:1")).publish is None


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"topic": "spBv1.0/site"}, "commands"),
        ({"topic": "plc/Set"}, "commands"),
        ({"topic": "$SYS"}, "wildcards"),
        ({"topic": "a/#"}, "wildcards"),
        ({"topic": "plant"}, "publishes there"),
        ({"url": "mqtt://127.0.0.1:1"}, "either"),
        ({"source": "c"}, "source"),
        ({"evry": "1s"}, "every"),
    ],
)
def test_bad_settings_are_refused(tmp_path, keys, why):
    file = plant_file(tmp_path, "mqtt://127.0.0.1:1")
    text = file.read_text().replace("plant/c1", "plant/status")
    file.write_text(f"{text}publish: { {'source': 'b'} | keys }\n")
    with pytest.raises(TdnError, match=why):
        read_plant(file)


def test_a_name_is_one_harmless_level_of_its_own():
    levels = [Topics("tdn").state(x).split("/")[2:-1] for x in ["a+#", "a%2B%23", "set", "a/b"]]
    assert levels == [["a%2B%23"], ["a%252B%2523"], ["%73et"], ["a%2Fb"]]
