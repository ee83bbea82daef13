"""Routes, floods, digests, dead recipients and test messages, as servers on loopback see them."""

from datetime import UTC, datetime, time, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from apprise.plugins.email import NotifyEmail
from helpers.recipients import Hook, MailServer, Office, listening, notify_settings
from helpers.service_rig import plant_monitor, wait_for

from tdn import TdnError
from tdn.cli.main import main
from tdn.service.notifications import arrears, courier
from tdn.service.notifications.routes import Schedule

ALL = "{urls_env: A}"


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The couriers' own, which stands still. It is Monday, 06:00 in Berlin."""
    clock = SimpleNamespace(now=datetime(2026, 1, 5, 5, tzinfo=UTC).timestamp())
    clock.time = clock.monotonic = lambda: clock.now
    monkeypatch.setattr(courier, "time", clock)
    monkeypatch.setattr(courier, "LOOK_EVERY", 0.01)
    monkeypatch.setattr(arrears, "FIRST_RETRY", 0.02)
    monkeypatch.setattr(arrears, "LONGEST_RETRY", 0.05)
    return clock


@pytest.fixture
def hooks(monkeypatch):
    with listening(Hook()) as first, listening(Hook()) as second:
        monkeypatch.setenv("A", f"{first.url}?rto=60")
        monkeypatch.setenv("B", f"{second.url}?rto=60")
        yield first, second


@pytest.fixture
def mail(monkeypatch):
    with listening(MailServer()) as server:
        monkeypatch.setenv("A", server.url)
        monkeypatch.setattr(NotifyEmail, "request_rate_per_sec", 0)
        yield server


def test_title_and_type_follow_the_message_and_a_held_one_is_not_sent(tmp_path, hooks):
    with Office(tmp_path, ALL) as office:
        office.tell("fan advisory trend", topic="trend")
        office.tell("pump2 critical opened", is_sent=False)
        office.tell("pump1 warning opened", "pump1 critical worse", "pump1 critical ended")
        office.wait()
    assert [(x["title"], x["type"], x["message"]) for x in hooks[0].taken] == [
        ("fan: advisory, trend", "info", "fan: T1 trend."),
        ("pump1: warning, opened", "warning", "pump1: T1 opened."),
        ("pump1: critical, worse", "failure", "pump1: T1 worse."),
        ("pump1: critical, ended", "success", "pump1: T1 ended."),
    ]


def test_a_route_gets_its_assets_and_severities_and_only_the_ends_of_those(tmp_path, hooks):
    route = "{urls_env: B, assets: 'pump*', severity: critical}"
    with Office(tmp_path, f"{{urls_env: A, routes: {{duty: {route}}}}}") as office:
        office.tell("fan critical opened", "pump1 warning opened", "pump1 critical worse")
        office.tell("pump1 critical ended", "pump1 warning opened", "pump1 warning ended")
        office.tell("pump2 critical lost T1", "pump2 warning lost T2", topic="lost")
        office.tell("pump2 warning ended T2", "pump2 critical ended T1", topic="lost")
        office.wait()
        assert [x["name"] for x in office.notifier.status()] == ["json 1", "duty json 1"]
    assert len(hooks[0].taken) == 10
    assert [x["message"] for x in hooks[1].taken] == [
        *("pump1: T1 worse.", "pump1: T1 ended.", "pump2: T1 lost.", "pump2: T1 ended.")
    ]


def test_a_new_route_hears_no_end_of_an_old_problem_and_two_routes_tell_a_url_once(tmp_path, hooks):
    with Office(tmp_path, ALL) as office:
        office.tell("fan critical opened")
    with Office(tmp_path, "{routes: {x: {urls_env: B}, y: {urls_env: B, assets: fan}}}") as office:
        office.tell("fan critical ended", "fan warning opened")
        office.wait()
    assert hooks[1].titles == ["fan: warning, opened"]


def test_a_critical_message_overtakes_a_flood(tmp_path, hooks, clock):
    with Office(tmp_path, "{urls_env: A, at_most: 2}") as office:
        office.tell(*(f"fan advisory trend T{x}" for x in range(5)), topic="trend")
        office.tell("pump1 warning opened", "pump1 critical worse")
        office.wait(3)
        assert hooks[0].titles == ["fan: advisory, trend"] * 2 + ["pump1: critical, worse"]
        clock.now += 600
        office.wait()
    assert hooks[0].titles[3:] == ["Summary of 3 problems"]


def test_a_flood_of_critical_messages_is_still_summarised(tmp_path, hooks, clock):
    with Office(tmp_path, "{urls_env: A, at_most: 2}") as office:
        office.tell(*(f"fan critical lost T{x}" for x in range(6)), topic="lost")
        office.wait(4)
        clock.now += 600
        office.wait()
    assert hooks[0].titles == ["fan: critical, lost"] * 2 + ["Summary of 4 problems"]


def test_a_digest_survives_a_restart_and_says_what_stands(tmp_path, hooks, clock):
    hook, route = hooks[0], "{urls_env: A, digest: daily 07:00, timezone: Europe/Berlin}"
    keys = f"{{routes: {{office: {route}}}}}"
    with Office(tmp_path, keys) as office:
        clock.now += 3600
        wait_for(lambda: hook.taken)
        office.tell("fan advisory trend", topic="trend")
        office.tell("pump1 warning lost", topic="lost")
        office.tell("pump2 critical opened", "pump2 critical ended")
    clock.now += 3 * 86_400
    for count in (2, 3):
        with Office(tmp_path, keys):
            wait_for(lambda: len(hook.taken) >= count)  # noqa: B023
        clock.now += 86_400
    busy = "Digest for office: 1 still open, 1 lost"
    assert hook.titles == ["Digest for office: all was quiet", busy, busy]
    standing = ["pump1 (warning, still lost): T1 lost.", "fan (advisory, still open): T1 trend."]
    assert hook.taken[1]["message"].splitlines() == [
        "Since 2026-01-05 07:00 CET: 4 messages (1 critical, 1 warning, 1 advisory, 1 ended). "
        "Now: 1 still open, 1 lost.",
        *standing,
        "pump2 (critical, opened): T1 opened.",
        "pump2 (critical, ended): T1 ended.",
    ]
    head, *lines = hook.taken[2]["message"].splitlines()
    assert ("no messages" in head, lines) == (True, standing)


@pytest.mark.parametrize(("weekday", "step"), [(None, 1), (6, 7)])
def test_a_digest_comes_once_a_day_or_week_through_changes_of_the_clocks(weekday, step):
    zone = ZoneInfo("Europe/Berlin")
    moment = datetime(2026, 1, 4, 12, tzinfo=zone).timestamp()  # A Sunday.
    for number in range(1, 365 // step):
        moment = Schedule(time(2, 30), weekday, zone).next_after(moment)
        expected = datetime(2026, 1, 4, 2, 30) + timedelta(days=number * step)
        expected += timedelta(hours=(expected.month, expected.day) == (3, 29))
        assert datetime.fromtimestamp(moment, zone).replace(tzinfo=None) == expected


@pytest.mark.parametrize(("trouble", "box"), [("dead", "a"), ("dead", "b"), ("fatal", "a")])
def test_a_dead_mailbox_neither_blocks_nor_repeats_and_catches_up(tmp_path, mail, trouble, box):
    getattr(mail, trouble).add(box)
    told = ["fan: warning, opened", "fan: warning, ended"]
    with Office(tmp_path, ALL) as office:
        office.tell("fan warning opened", "fan warning ended")
        office.wait()
        wait_for(lambda: mail.refusals >= 3)
        assert office.notifier.status()[0]["problems"][0]["kind"] == "recipient"
    assert mail.subjects == {"a": told, "b": told, "c": told, box: []}
    assert b"example.org" not in (tmp_path / "plant.db").read_bytes()
    getattr(mail, trouble).clear()
    with Office(tmp_path, ALL):
        wait_for(lambda: len(mail.subjects[box]) == 2)
    assert mail.subjects == {"a": told, "b": told, "c": told}


@pytest.mark.parametrize("option", ["", "&retry=1&wait=0"])
def test_a_dead_topic_of_a_push_service_is_like_a_dead_mailbox(
    tmp_path, hooks, monkeypatch, option
):
    hook = hooks[0]
    hook.dead_topics.add("gone")
    monkeypatch.setenv("A", f"ntfy://127.0.0.1:{hook.server_port}/gone/live?mode=private{option}")
    monkeypatch.setattr(arrears, "MOST_OWED", 1)
    with Office(tmp_path, ALL) as office:
        office.tell("fan warning opened", "fan warning ended")
        office.wait()
        hook.dead_topics.clear()
        wait_for(lambda: len(hook.taken) >= 3)
        assert "dropped" in [x["kind"] for x in office.notifier.status()[0]["problems"]]
    taken = [(x["topic"], x["title"].split()[-1]) for x in hook.taken]
    assert taken == [("live", "opened"), ("live", "ended"), ("gone", "ended")]


def test_a_test_message_says_what_happened_to_each_target(
    tmp_path, hooks, mail, monkeypatch, capsys
):
    sound, broken = hooks
    broken.status = 500
    mail.dead.add("b")
    monkeypatch.setenv("B", f"{sound.url} {broken.url}")
    plant_monitor().save(tmp_path / "c1.tdn")
    (tmp_path / "plant.yaml").write_text(
        "sources: {broker: {url: 'mqtt://127.0.0.1:1'}}\n"
        "assets: {c1: {monitor: c1.tdn, source: broker, topic: c1}}\n"
        "notify: {urls_env: A, routes: {duty: {urls_env: B, assets: c1, severity: critical}}}"
    )
    with pytest.raises(SystemExit, match="1"):
        main(["serve", str(tmp_path / "plant.yaml"), "--test-message"])
    out, error = capsys.readouterr()
    assert out.splitlines() == [
        "mailto 1: taken for only 2 of 3 recipients",
        "duty json 1: taken",
        "duty json 2: not taken",
    ]
    assert "2 of 3 targets" in error and "token-1234" not in error
    assert "from critical up, about c1" in sound.taken[0]["message"]
    assert not (tmp_path / "plant.db").exists()


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("assets: pump1", "routes.x.urls_env: It is missing"),
        ("urls_env: A, assets: [fan, pmp1]", "No asset matches 'pmp1'. The nearest are: pump1"),
        ("urls_env: A, assets: []", "It is empty"),
        ("urls_env: A, severity: high", "advisory, warning, critical"),
        ("urls_env: A, digest: weekly, timezone: UTC", "Monday 07:00"),
        ("urls_env: A, digest: daily 07:00", "timezone: It is missing"),
        ("urls_env: A, digest: daily 07:00, timezone: Berlin", "Europe/Berlin"),
        ("urls_env: A, timezone: UTC", "It is for a digest"),
        ("urls_env: A, asets: fan", "Did you mean assets"),
    ],
)
def test_a_mistake_in_a_route_is_named(tmp_path, monkeypatch, route, words):
    monkeypatch.setenv("A", "json://127.0.0.1/x")
    with pytest.raises(TdnError, match=words):
        notify_settings(tmp_path, f"{{routes: {{x: {{{route}}}}}}}")
