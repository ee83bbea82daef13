"""Against stand-ins that each apply one rule of the OPC UA specification, or of strict TLS."""

import asyncio
import shutil
import ssl
import struct
import subprocess
from datetime import timedelta
from types import SimpleNamespace
from unittest import mock

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary
from helpers.service_rig import SECOND, START, need

from tdn.service.problems import Problems
from tdn.service.sources.mqtt.retries import certificate_mend
from tdn.service.sources.opcua import feed as feeds
from tdn.service.sources.opcua import finding, subscriptions
from tdn.service.sources.opcua.addresses import ById, ByName
from tdn.service.sources.opcua.history import History, ServerClock

NODE, BEGIN = ua.NodeId(7, 2), START.to_pydatetime()


@pytest.fixture(autouse=True)
def no_limits(monkeypatch):
    for module in (finding, subscriptions):
        monkeypatch.setattr(module, "batch_size", mock.AsyncMock(return_value=100))
    monkeypatch.setattr(subscriptions, "read_value", mock.AsyncMock(return_value=None))


def client(**services):
    return SimpleNamespace(uaclient=SimpleNamespace(**services))


def new_feed(clock):
    demand = SimpleNamespace(asset="c1", period=1, problems=Problems("c1"), text_modes=())
    address = ById(namespace=2, identifier=7)
    with mock.patch.object(feeds, "read_addresses", return_value={"T": address}):
        return feeds.Feed(demand, clock)


def kinds(feed):
    return [problem.kind for problem in feed.problems.all()]


def find(browse):
    return asyncio.run(finding.Finder(client(browse=browse)).find(ByName(folder=(), name="T")))


def test_a_server_that_refuses_a_view_with_a_time_is_browsed():
    async def browse(parameters):
        if parameters.View.Timestamp.year != 1601:
            raise ua.uaerrors.BadViewIdUnknown
        child = ua.ReferenceDescription(
            NodeId=NODE, BrowseName=ua.QualifiedName("T"), NodeClass=ua.NodeClass.Variable
        )
        return [ua.BrowseResult(References=[child]) for _ in parameters.NodesToBrowse]

    assert find(browse) == NODE


def test_a_refusal_to_browse_is_named():
    refusal = ua.BrowseResult(ua.StatusCode(ua.StatusCodes.BadUserAccessDenied))
    with pytest.raises(finding.NotFound, match="BadUserAccessDenied"):
        find(mock.AsyncMock(return_value=[refusal]))


def recorded(second, picoseconds):
    """A double that is decoded from the bytes of Part 6, 5.2.2.17."""
    ticks = ua.datetime_to_win_epoch(BEGIN + timedelta(seconds=second))
    data = struct.pack("<BBdqq", 0x0D, 11, second, ticks, ticks)
    if picoseconds:
        data = struct.pack("<BBdqHqH", 0x3D, 11, second, ticks, 500, ticks, 500)
    return struct_from_binary(ua.DataValue, Buffer(data))


def filled(empty_pages=0, refusal=None, picoseconds=False):
    """The readings of a gap of 5 s, from a server that has recorded the number of each second."""
    stored = [recorded(second, picoseconds) for second in range(5)]

    async def history_read(parameters):
        details, [wanted] = parameters.HistoryReadDetails, parameters.NodesToRead
        if refusal and parameters.TimestampsToReturn != ua.TimestampsToReturn.Source:
            return [ua.HistoryReadResult(ua.StatusCode(getattr(ua.StatusCodes, refusal)))]
        if details.EndTime < details.StartTime:
            return [ua.HistoryReadResult(HistoryData=ua.HistoryData(stored[:1]))]
        if len(point := wanted.ContinuationPoint or b"") < empty_pages:
            return [ua.HistoryReadResult(ContinuationPoint=point + b".")]
        values = [x for x in stored if details.StartTime <= x.SourceTimestamp < details.EndTime]
        return [ua.HistoryReadResult(HistoryData=ua.HistoryData(values))]

    async def fill():
        history = History(client(history_read=history_read), ServerClock(0, 0), lambda: None)
        pages = history.fill(feed, {"T": NODE}, START.value + 5 * SECOND)
        return [message async for page in pages for message in page]

    feed = new_feed("receipt")
    feed.sent = START.value
    messages = [*asyncio.run(fill()), *feed.send(START.value + 5 * SECOND, {})]
    return [x.readings["T"] for x in messages if x.readings], kinds(feed)


@pytest.mark.parametrize(
    "rule",
    [
        {},
        {"empty_pages": 3},
        {"refusal": "BadTimestampNotSupported"},
        {"refusal": "BadTimestampsToReturnInvalid"},
        {"picoseconds": True},
    ],
    ids=str,
)
def test_a_gap_is_filled(rule):
    assert filled(**rule) == ([1, 2, 3, 4], [])


def test_no_value_is_held_across_a_gap_that_the_server_never_finishes_searching():
    assert filled(empty_pages=10**6) == ([None], ["history"])


@pytest.mark.parametrize(
    ("clock", "size", "expected"),
    [("source", 1, ["short_queue"]), ("source", 10, []), ("receipt", 1, [])],
)
def test_a_queue_that_is_cut_to_one_is_named(clock, size, expected):
    made = ua.MonitoredItemCreateResult(RevisedQueueSize=size)
    server = client(
        create_subscription=mock.AsyncMock(return_value=ua.CreateSubscriptionResult()),
        create_monitored_items=mock.AsyncMock(return_value=[made]),
    )
    feed, reports = new_feed(clock), subscriptions.Subscriptions(server, None)
    asyncio.run(reports.create([feed]))
    asyncio.run(reports.add_missing())
    assert kinds(feed) == expected


def shake_hands(folder, authority_options, broker_extensions):
    """In memory, and as strictly as Python 3.13 does."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (folder / "extensions").write_text(f"subjectAltName=DNS:broker\n{broker_extensions}")
    for command in (
        f"req -x509 {key} -subj /CN=authority -keyout ca.key -out ca.crt {authority_options}",
        f"req {key} -subj /CN=broker -keyout b.key -out b.csr",
        "x509 -req -in b.csr -CA ca.crt -CAkey ca.key -set_serial 1 -extfile extensions -out b.crt",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    ours = ssl.create_default_context(cafile=folder / "ca.crt")
    ours.verify_flags |= ssl.VERIFY_X509_STRICT
    theirs = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    theirs.load_cert_chain(folder / "b.crt", folder / "b.key")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    us = ours.wrap_bio(down, up, server_hostname="broker")
    for side in (us, theirs.wrap_bio(up, down, server_side=True)):
        with pytest.raises(ssl.SSLWantReadError):
            side.do_handshake()
    us.do_handshake()


def test_the_advice_on_a_strict_refusal_mends_it(tmp_path):
    need(shutil.which("openssl"), "openssl is not installed")
    with pytest.raises(ssl.SSLCertVerificationError) as refusal:
        shake_hands(tmp_path, "", "")
    authority, broker = "keyUsage=critical,keyCertSign", "authorityKeyIdentifier=keyid"
    assert authority in certificate_mend(refusal.value)
    assert broker in certificate_mend(refusal.value)
    shake_hands(tmp_path, f"-addext {authority}", broker)
