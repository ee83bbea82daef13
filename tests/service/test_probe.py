"""`tdn serve --probe` against a real mosquitto."""

import json

import pytest
import yaml
from helpers.mqtt_broker import Broker
from helpers.service_rig import free_port

from tdn.errors import TdnError
from tdn.service.probe import survey
from tdn.service.probe.run import probe


def plant_file(folder, url, **keys):
    file = folder / "plant.yaml"
    file.write_text(json.dumps({"sources": {"b": {"url": url} | keys}}))
    return file


def test_it_shows_what_it_heard_and_lines_that_can_be_pasted(tmp_path):
    metric = {"name": "m", "tags": {"host": 'e"}: 1'}, "fields": {"x": 2}, "timestamp": 1741989600}
    pairs = [("unit/TI-1", "6.5"), ("unit/FI-2", "7"), ("tg", json.dumps(metric)), ("odd", "<a>")]
    with Broker(tmp_path / "broker") as broker:
        broker.publish_each(pairs, retain=True)
        text = "\n".join(probe(plant_file(tmp_path, broker.url, client_id="ServiceId"), 0.5))
        assert "ServiceId" not in broker.log
    assert "unit/+: a topic for each tag, 2 messages, 2 retained" in text
    assert "TI-1 = 6.5" in text
    assert "odd: not read, since it has '<a>'" in text
    assets = yaml.safe_load(text[text.index("assets:") :])["assets"]
    assert assets["unit"] == {"monitor": "unit.tdn", "source": "b", "topic": "unit/+"}
    assert assets["tg"]["select"] == {"host": 'e"}: 1', "measurement": "m"}
    assert {x.name for x in tmp_path.iterdir()} == {"broker", "plant.yaml"}


def test_the_rate_is_that_of_each_tag(monkeypatch):
    heard = survey.Survey({})
    for step in range(10):
        monkeypatch.setattr(survey.time, "monotonic", lambda step=step: step * 2.5)
        heard.hear(f"unit/{step % 2}", b"1", False)
    assert [x.interval for x in heard.devices.values()] == [5]


def test_a_broker_that_is_down_is_named(tmp_path):
    with pytest.raises(TdnError, match=r"Source b, .* cannot be reached"):
        list(probe(plant_file(tmp_path, f"mqtt://127.0.0.1:{free_port()}"), 0.1))
