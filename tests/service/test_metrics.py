"""/metrics, read by promtool and by the parser of prometheus-client."""

import shutil
import subprocess
import sys

import pytest
from helpers.service_rig import free_port, need, plant_monitor, plant_rows, wait_for, with_fault
from helpers.web_server import served
from prometheus_client.parser import text_string_to_metric_families

ODD = 'a"} 1 \\n{b="\\ # 炉'
FAULT = with_fault(plant_rows(60), 20, 60)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    assets = {ODD: {"silent_after": "1h"}, "silent": {}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TDN_TEST_URLS", f"json://127.0.0.1:{free_port()}/hidden")
        with served(
            tmp_path_factory.mktemp("m"), assets, notify={"urls_env": "TDN_TEST_URLS"}
        ) as x:
            x.feed(FAULT, ODD)
            x.source.problems.count("message", "Bad.")
            x.views.find(ODD).problems.count("value", "Bad.")
            wait_for(lambda: x.notifier.status()[0]["problems"])
            yield x


def scrape(rig):
    families = text_string_to_metric_families(rig.client.get("/metrics").text)
    return {(x.name, *sorted(x.labels.values())): x.value for f in families for x in f.samples}


def test_promtool_finds_nothing_wrong(rig):
    promtool = need(shutil.which("promtool"), "promtool is not installed.")
    text = rig.client.get("/metrics").content
    result = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")
    assert b"hidden" not in text


def test_the_figures_are_those_of_the_rows(rig):
    found, last = scrape(rig), plant_monitor().score(FAULT).iloc[-1]
    assert found["tdn_asset_score_ratio", ODD] == pytest.approx(last["score"] / last["threshold"])
    assert found["tdn_asset_last_row_timestamp_seconds", ODD] == last["time"].timestamp()
    expected = {
        ("tdn_asset_state", ODD, "alarm"): 1,
        ("tdn_asset_state", "no_data", "silent"): 1,
        ("tdn_asset_event_open", ODD): 1,
        ("tdn_asset_event_open", "silent"): 0,
        ("tdn_asset_rows_total", ODD): 60,
        ("tdn_asset_problems_total", ODD, "value"): 1,
        ("tdn_source_connected", "fake"): 1,
        ("tdn_source_problems_total", "fake", "message"): 1,
        ("tdn_inbox_messages",): 0,
        ("tdn_notifications_waiting", "json 1"): 1,
        ("tdn_notifications_sent_total", "json 1"): 0,
    }
    assert {key: found.get(key) for key in expected} == expected
    assert found["tdn_notification_problems_total", "delivery", "json 1"] >= 1
    assert found[("tdn_store_size_bytes",)] > rig.store.path.stat().st_size
    assert (("process_resident_memory_bytes",) in found) == (sys.platform == "linux")


def test_an_asset_without_data_has_no_score_and_keeps_its_event(rig, monkeypatch):
    monkeypatch.setattr(rig.source, "connected", False)
    found = scrape(rig)
    assert [key for key in found if key[0] == "tdn_asset_score_ratio"] == []
    assert ("tdn_asset_state", ODD, "alarm") not in found
    assert found["tdn_asset_event_open", ODD] == 1
    assert found["tdn_source_connected", "fake"] == 0
