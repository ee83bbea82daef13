"""The OPC UA source against real servers. One module, so that they start once."""

import itertools
import threading
import time

import numpy as np
import pandas as pd
import pytest
from asyncua import ua
from asyncua.server.internal_subscription import InternalSubscription
from helpers.opcua_servers import (
    Cable,
    NodeServer,
    PythonServer,
    Watch,
    by_template,
    make_certificates,
)
from helpers.service_rig import (
    TAGS,
    assert_same_table,
    plant_monitor,
    plant_rows,
    wait_for,
    with_fault,
)

from tdn.service.sources.opcua import connection, finding, history, subscriptions

FAST = 0.2  # Seconds between rows, on the clock of receipt.
STEP = pd.Timedelta(seconds=FAST)
ONE, TWO, THREE = (row.to_dict() for _, row in plant_rows(3)[TAGS].iterrows())
A, B, C = TAGS[:3]
PASSWORD = "right horse"

_numbers = itertools.count()


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def node(certificates):
    server = NodeServer(certificates)
    yield server
    server.stop()


@pytest.fixture(scope="module")
def python():
    server = PythonServer()
    yield server
    server.stop()


@pytest.fixture(params=["python", "node"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def line():
    """A folder that no other test uses."""
    return f"Line{next(_numbers)}"


def now():
    return pd.Timestamp.now("UTC")


def without(values, *tags):
    return {tag: value for tag, value in values.items() if tag not in tags}


def has_every_slot(rows):
    return set(np.diff(rows.index)) == {STEP}


def test_quick_changes_on_the_sources_clock_score_as_the_file_does(server, line):
    frame = with_fault(plant_rows(200), 100, 150)
    server.add(line)
    server.write_rows(line, frame[:1])
    with Watch(server.url, by_template(line), clock="source") as watch:
        wait_for(lambda: watch.source.connected)
        server.write_rows(line, frame[1:])
        watch.wait_until(frame["time"].iloc[-1])
        assert_same_table(watch.views.scores("c1"), plant_monitor().score(frame))
        assert watch.views.events()
        assert watch.problems() == watch.problems("c1") == {}


def test_on_the_sources_clock_old_bad_and_future_times_cost_no_row(server, line):
    frame = plant_rows(6)
    start = frame["time"][0]
    server.add(line)
    server.write(line, {A: 5.0}, start - pd.Timedelta("30D"))
    server.write(line, {B: 6.0}, now() + pd.Timedelta("1h"))
    server.write_rows(line, frame[:1].drop(columns=[A, B]))
    with Watch(server.url, by_template(line), clock="source") as watch:
        watch.wait_until(start)
        server.write(line, {C: 0.0}, now(), "BadSensorFailure")
        wait_for(lambda: "bad_status" in watch.problems("c1"))
        server.write_rows(line, frame[1:].drop(columns=[A, B, C]))
        watch.wait_until(frame["time"].iloc[-1])
        expected = frame.assign(**{A: 5.0, B: np.nan, C: [frame[C][0]] + [np.nan] * 5})
        assert list(watch.rows().index) == list(frame["time"])
        np.testing.assert_array_equal(watch.rows(), expected[TAGS])
        assert B in watch.problems("c1")["future"]


def test_constants_stand_and_a_bad_tag_costs_only_itself(server, line):
    server.add(line, TAGS[1:])
    server.write(line, without(ONE, A), now() - pd.Timedelta("30D"))
    with Watch(server.url, by_template(line), FAST) as watch:
        watch.wait_for_row(without(ONE, A))
        assert "BadNodeIdUnknown" in watch.problems("c1")["unknown_node"]
        server.add(line, [A])
        server.write(line, {A: ONE[A]})
        watch.wait_for_row(ONE)
        for value, status, kind, words in [
            (1.0, "BadSensorFailure", "bad_status", "BadSensorFailure"),
            (2.0, "UncertainLastUsableValue", "bad_status", "UncertainLastUsableValue"),
            ([1.0, 2.0], "Good", "bad_value", "an array"),
        ]:
            server.write(line, {B: value}, status=status)
            watch.wait_for_row(without(ONE, B))
            assert words in watch.problems("c1")[kind]
            server.write(line, {B: ONE[B]})
            watch.wait_for_row(ONE)
        assert has_every_slot(watch.rows())
        assert watch.views.assets()[0]["state"] in ("ok", "alarm")
        assert watch.problems() == {}


def test_tags_are_found_by_name_and_never_guessed(server, line):
    other = f"{line}b"
    server.add(line)
    server.add(other, [A, f"{line}.own"])
    server.write(line, ONE)
    server.write(other, {A: 7.0, f"{line}.own": 8.0})
    assets = {
        "folder": {"folder": line, "nodes": {B: f"nsu=urn:plant;s={other}.{A}"}},
        "absent": {"folder": other},
        "anywhere": {"tags": {tag: f"{line}.{tag}" for tag in TAGS[2:]} | {B: f"{line}.own"}},
        "lost": {"folder": "Nowhere"},
        "foreign": {"node": "nsu=urn:other;s={tag}"},
    }
    assets["anywhere"]["nodes"] = {f"{line}.{x}": f"nsu=urn:plant;s={line}.{x}" for x in TAGS[2:]}
    with Watch(server.url, assets, FAST) as watch:
        watch.wait_for_row(ONE | {B: 7.0}, "folder")
        watch.wait_for_row({A: 7.0}, "absent")
        watch.wait_for_row(without(ONE, A) | {B: 8.0}, "anywhere")
        watch.wait_for_row({}, "lost")
        said = {name: watch.problems(name).get("unknown_node") for name in assets}
    assert said["folder"] is None
    assert f"No variable under Objects/{other}" in said["absent"]
    assert "variables under Objects have this name" in said["anywhere"]
    assert "no folders Nowhere" in said["lost"]
    assert "no namespace urn:other" in said["foreign"]


def test_a_search_is_bounded(python, line, monkeypatch):
    monkeypatch.setattr(finding, "MOST_NODES", 5)
    python.add(line)
    with Watch(python.url, {"c1": {"folder": line}}, FAST) as watch:
        assert "over 5 nodes" in wait_for(lambda: watch.problems("c1").get("unknown_node"))


def test_the_servers_stated_limits_are_kept(node, line):
    values = {f"{line}a": ONE, f"{line}b": TWO, f"{line}c": THREE}
    for name in values:
        node.add(name)
        node.write(name, values[name])
    assets = {name: {"node": "nsu=urn:plant;s={asset}.{tag}"} for name in values}
    with Watch(node.url, assets, FAST) as watch:
        for name in values:
            watch.wait_for_row(values[name], name)
            assert watch.problems(name) == {}
        assert watch.problems() == {}


def test_an_unstated_limit_is_found_and_thousands_of_first_values_arrive(python, line, monkeypatch):
    service = python.server.iserver.subscription_service
    create, refused = service.create_monitored_items, []

    async def limited(parameters):
        if len(parameters.ItemsToCreate) > 70:
            refused.append(parameters)
            raise ua.uaerrors.BadTooManyOperations
        return await create(parameters)

    monkeypatch.setattr(service, "create_monitored_items", limited)
    python.add(line)
    python.write(line, ONE)
    assets = {f"c{n}": {"node": f"ns={python.index};s={line}.{{tag}}"} for n in range(340)}
    with Watch(python.url, assets, history="0") as watch:
        for name in assets:
            watch.wait_for_row(ONE, name)
    assert refused


def test_a_restart_with_a_moved_namespace_gives_no_data_and_then_the_right_nodes(line):
    """The second server has history from both sides of the time when it was down."""
    first = PythonServer()
    second = PythonServer(first.port, ["urn:new"], listen=False)
    try:
        first.add(line, history=True)
        first.write(line, ONE)
        second.add(line, index=first.index)
        second.add(line, history=True)
        second.write(line, ONE)
        with Watch(first.url, by_template(line), FAST) as watch:
            watch.wait_for_row(ONE)
            first.stop()
            down = now()
            wait_for(lambda: watch.views.assets()[0]["state"] == "no_data")
            wait_for(lambda: "Cannot connect" in watch.problems().get("connection", ""))
            time.sleep(4 * FAST)
            up = now()
            started = second.server.get_node(ua.ObjectIds.Server_ServerStatus_StartTime)
            second.run(started.write_value(up.to_pydatetime()))
            second.write(line, TWO)
            second.listen()
            watch.wait_for_row(TWO)
            rows = watch.rows()
    finally:
        first.stop()
        second.stop()
    assert has_every_slot(rows)
    assert set(rows[down + STEP : up - STEP].count(axis=1)) == {0}
    assert not (rows == -1).any(axis=None)


def test_a_silent_server_is_noticed_and_no_value_is_held_meanwhile(python, line, monkeypatch):
    monkeypatch.setattr(subscriptions, "PATIENCE", 2)
    python.add(line)
    python.write(line, ONE)
    with Cable(python) as cable, Watch(cable.url, by_template(line), FAST) as watch:
        watch.wait_for_row(ONE)
        cable.state = "frozen"
        frozen = now()
        assert "stopped answering" in wait_for(lambda: watch.problems().get("connection"))
        watch.wait_for_row({})
        assert watch.views.scores("c1")[-1]["state"] == "no_data"
        cable.state, mended = "whole", now()
        watch.wait_for_row(ONE)
        rows = watch.rows()
    assert has_every_slot(rows)
    assert set(rows[frozen + 3 * STEP : mended].count(axis=1)) == {0}


@pytest.mark.parametrize("ahead", [0, 3600])
def test_a_lost_connection_is_filled_from_history(ahead, request, line, monkeypatch):
    """node-opcua has the right time. The other server's clock is an hour ahead."""
    server = request.getfixturevalue("python" if ahead else "node")
    offset = pd.Timedelta(seconds=ahead)
    if ahead:
        usual = InternalSubscription._pop_publish_result

        def shifted(self):
            result = usual(self)
            result.NotificationMessage.PublishTime += offset.to_pytimedelta()
            return result

        monkeypatch.setattr(InternalSubscription, "_pop_publish_result", shifted)
        monkeypatch.setattr(server, "ahead", offset.to_pytimedelta())
    server.add(line, TAGS[1:], history=True)
    server.add(line, [A])
    server.write(line, ONE, now() + offset)
    with Cable(server) as cable, Watch(cable.url, by_template(line), FAST) as watch:
        watch.wait_for_row(ONE)
        cable.cut()
        wait_for(lambda: not watch.source.connected)
        times = []
        for value in [1.0, 2.0, 3.0]:
            times.append(now())
            server.write(line, {B: value}, times[-1] + offset)
            time.sleep(5 * FAST)
        cable.state = "whole"
        watch.wait_for_row(ONE | {B: 3.0})
        rows = watch.rows()
    assert has_every_slot(rows)
    for value, when in zip([1.0, 2.0, 3.0], times, strict=True):
        row = rows[when + 3 * STEP :].iloc[0]
        assert row.dropna().to_dict() == without(ONE, A) | {B: value}


def test_history_with_wrong_times_is_not_taken_for_a_constant(python, line):
    python.add(line, history=True)
    python.write(line, without(ONE, A))
    python.write(line, {A: ONE[A]}, now() - pd.Timedelta("1h"))
    with Watch(python.url, by_template(line), FAST) as watch:
        watch.wait_for_row(ONE)
    time.sleep(2 * FAST)
    python.write(line, {A: 1.0}, now() - pd.Timedelta("1h"))
    changed = now()
    time.sleep(3 * FAST)
    with Watch(python.url, by_template(line), FAST) as watch:
        watch.wait_for_row(ONE | {A: 1.0})
        assert watch.rows()[changed:].iloc[0].dropna().to_dict() == without(ONE, A)
        assert f"history of {A} was left out" in watch.problems("c1")["history"]


def after_a_pause(server, line, frame, **keys):
    """The service sees the first row, and starts again after the last."""
    server.add(line, history=True)
    server.write_rows(line, frame[:1])
    with Watch(server.url, by_template(line), clock="source", **keys) as watch:
        watch.wait_until(frame["time"][0])
    server.write_rows(line, frame[1:])
    return Watch(server.url, by_template(line), clock="source", **keys)


def test_a_restart_of_the_service_is_filled_from_many_pages(server, line, monkeypatch):
    monkeypatch.setattr(history, "PAGE", 40)
    frame = with_fault(plant_rows(301), 100, 150)
    with after_a_pause(server, line, frame) as watch:
        watch.wait_until(frame["time"].iloc[-1])
        assert_same_table(watch.views.scores("c1"), plant_monitor().score(frame))
        assert watch.problems() == watch.problems("c1") == {}


@pytest.mark.parametrize(("limit", "filled"), [("10s", 10), ("0", 1)])
def test_no_more_is_filled_than_history_allows(python, line, limit, filled):
    frame = plant_rows(50)
    with after_a_pause(python, line, frame, history=limit) as watch:
        watch.wait_until(frame["time"].iloc[-1])
        expected = pd.concat([frame[:1], frame[-filled:]]).set_index("time")
        assert list(watch.rows().index) == list(expected.index)
        np.testing.assert_array_equal(watch.rows(), expected)


def test_a_full_inbox_loses_nothing(python, line, monkeypatch):
    monkeypatch.setattr(subscriptions, "MOST_WAITING", 50)
    frame, room, blocked = plant_rows(60), threading.Event(), threading.Event()
    python.add(line, history=True)
    python.write_rows(line, frame[:1])
    with Watch(python.url, by_template(line), clock="source") as watch:
        watch.wait_until(frame["time"][0])
        put = watch.engine.inbox.put

        def put_when_there_is_room(*arguments):
            blocked.set()
            room.wait(60)
            put(*arguments)

        monkeypatch.setattr(watch.engine.inbox, "put", put_when_there_is_room)
        python.write_rows(line, frame[1:10])
        assert blocked.wait(60)
        for part in [frame[10:30], frame[30:]]:
            python.write_rows(line, part)
            time.sleep(3 * subscriptions.SLOWEST)
        room.set()
        assert "readings were waiting" in wait_for(lambda: watch.problems().get("overflow"))
        watch.wait_until(frame["time"].iloc[-1])
        assert_same_table(watch.views.scores("c1"), plant_monitor().score(frame))


def secured(folder, client="client", server="server", **keys):
    files = [f"{client}.pem", f"{client}.key", f"{server}.pem"]
    names = ["certificate", "key", "server_certificate"]
    paths = {name: str(folder / file) for name, file in zip(names, files, strict=True)}
    return paths | {"username": "tdn", "password_env": "PLC_PASSWORD"} | keys


@pytest.mark.parametrize("security", ["sign", "encrypt"])
def test_security_hides_what_it_should(node, certificates, line, security, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    node.add(line)
    node.write(line, ONE)
    keys = secured(certificates, security=security)
    with Cable(node) as cable, Watch(cable.url, by_template(line), FAST, **keys) as watch:
        watch.wait_for_row(ONE)
    assert PASSWORD.encode() not in cable.carried
    assert (f"{line}.{A}".encode() in cable.carried) == (security == "sign")


@pytest.mark.parametrize(
    ("keys", "password", "kind", "words"),
    [
        ({"client": "stranger"}, PASSWORD, "security", "did not accept this client"),
        ({"server": "stranger"}, PASSWORD, "security", "not the one in server_certificate"),
        ({}, "wrong horse", "login", "Check username and password_env"),
    ],
)
def test_a_refusal_names_its_cause(node, certificates, keys, password, kind, words, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", password)
    with Watch(node.url, by_template("None"), FAST, **secured(certificates, **keys)) as watch:
        problems = wait_for(watch.problems)
        assert words in problems.get(kind, ""), problems
        assert not watch.source.connected


def test_security_never_falls_back_to_none(python, certificates, monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT", 3)  # This server answers such a client with silence.
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    with Watch(python.url, by_template("None"), FAST, **secured(certificates)) as watch:
        assert "but: none" in wait_for(lambda: watch.problems().get("security"))
        assert not watch.source.connected


def test_a_password_that_a_signed_channel_would_show_is_not_sent(certificates, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    server = PythonServer(listen=False)
    server.run(server.server.load_certificate(certificates / "server.pem"))
    server.run(server.server.load_private_key(certificates / "server.key", format="pem"))
    server.server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_Sign])
    server.listen()
    for token in server.server.iserver.endpoints[0].UserIdentityTokens:
        token.SecurityPolicyUri = "http://opcfoundation.org/UA/SecurityPolicy#None"
    keys = secured(certificates, security="sign")
    try:
        with Cable(server) as cable:
            with Watch(cable.url, by_template("None"), FAST, **keys) as watch:
                assert "it was not sent" in wait_for(watch.problems)["security"]
            assert PASSWORD.encode() not in cable.carried
            with Watch(cable.url, by_template("None"), FAST, **keys, allow_plain_password=True):
                wait_for(lambda: PASSWORD.encode() in cable.carried)
    finally:
        server.stop()
