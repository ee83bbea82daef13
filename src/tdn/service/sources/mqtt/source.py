"""An MQTT source: one thread that keeps a connection, and hands on what comes."""

import contextlib
import hashlib
import selectors
import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tdn.service.problems import Problems, log
from tdn.service.settings.section import Section
from tdn.service.sources.base import Demand, Inbox, Message, Source
from tdn.service.sources.mqtt import settings
from tdn.service.sources.mqtt.connection import Connection
from tdn.service.sources.mqtt.messages.routing import Recipient
from tdn.service.sources.mqtt.messages.translator import Translator
from tdn.service.sources.mqtt.retries import Retries
from tdn.service.sources.mqtt.sparkplug.addresses import PREFIX as SPARKPLUG
from tdn.service.sources.mqtt.sparkplug.host import TICK, Host
from tdn.service.sources.mqtt.topics import Filters
from tdn.service.sources.mqtt.wire import Publication

# These are in seconds.
IDLE = 1.0  # Between looks at the keep-alive.
GATHERING = 0.005  # After a read, so that the next one finds many messages.
STOP_TIMEOUT = 15

ID_LENGTH = 23  # Every broker must accept a client id of so many letters and digits.


def read_source(name: str, section: Section, clock: str, demands: list[Demand]) -> Source:
    broker, zone = settings.read_broker(section), settings.read_zone(section, clock)
    problems = Problems(f"source {name}")
    host = Host(clock == "receipt", section.flag("rebirth", True), problems)
    recipients = _recipients(host.claim(demands))
    translator = Translator(recipients, zone if clock == "source" else None, problems)
    return MqttSource(name, clock, broker, translator, problems, host)


def _recipients(demands: Sequence[Demand]) -> dict[str, list[Recipient]]:
    """By topic filter."""
    recipients = defaultdict(list)
    for demand in demands:
        selection = settings.read_selection(demand.section)
        recipient = Recipient(demand, selection, settings.read_dialect(demand.section))
        for topic in settings.read_topics(demand.section):
            recipients[topic].append(recipient)
    return recipients


class MqttSource:
    """A receipt is a connection and the acknowledgement to send on it, and on no other."""

    has_heartbeat = False

    def __init__(
        self,
        name: str,
        clock: str,
        broker: settings.BrokerSettings,
        translator: Translator,
        problems: Problems,
        host: Host,
    ) -> None:
        self.name, self.address, self.clock, self.problems = name, broker.address, clock, problems
        self._broker, self._translator = broker, translator
        self._host = host
        self.own_output = Filters([])  # What the service itself publishes is never read.
        # What had waited at the broker would be stamped with a wrong time of receipt.
        self._is_persistent = clock == "source"
        self._expects_session = False
        self._connection: Connection | None = None
        self._original = Publication("", None, False, (), b"")  # The latest that was no copy,
        self._copies: list[tuple[int, ...]] = []  # and the subscriptions that it has come by.
        self._changes: deque[tuple[Collection[str], Sequence[Demand], Mapping[str, int]]] = deque()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"mqtt {name}", daemon=True)

    @property
    def connected(self) -> bool:
        return self._connection is not None and self._connection.is_subscribed

    def start(self, inbox: Inbox, store_id: str, since: Mapping[str, int]) -> None:
        digest = hashlib.sha256(f"{store_id}/{self.name}".encode()).hexdigest()
        self._client_id = self._broker.client_id or f"tdn{digest}"[:ID_LENGTH]
        self._inbox, self._expects_session = inbox, self._is_persistent and bool(since)
        self._translator.go_on_from({x: since[x] for x in since if x not in self._host.feeds})
        self._host.go_on_from(since)
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._thread.start()

    def change(
        self, dropped: Collection[str], added: Sequence[Demand], since: Mapping[str, int]
    ) -> None:
        self._changes.append((dropped, added, since))
        self._wake()

    def confirm(self, receipts: Sequence[Any]) -> None:
        for connection, acknowledgement in receipts:
            connection.acknowledgements.append(acknowledgement)
        self._wake()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._wake()
            self._thread.join(STOP_TIMEOUT)

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # It has been rung already, or the thread has ended.
            self._button.send(b"!")

    def _run(self) -> None:
        retries = Retries(self._broker, self._client_id, self.problems)
        with self._bell, self._button:
            while not self._stopping.wait(retries.pause):
                connection = Connection(self._broker, self._filters(), self.problems, retries.is_v5)
                self._connection = connection
                try:
                    connection.open(self._client_id, self._is_persistent)
                    self._listen(connection)
                    connection.part()
                except Exception as error:  # Whatever it was, a new connection may mend it.
                    if not self._stopping.is_set():
                        retries.note(connection, error)
                finally:
                    connection.close()

    def _listen(self, connection: Connection) -> None:
        is_announced = False
        with selectors.DefaultSelector() as selector:
            selector.register(connection.wire.fileno(), selectors.EVENT_READ)
            selector.register(self._bell, selectors.EVENT_READ)
            while not self._stopping.is_set():
                publications = connection.exchange()
                if connection.accepted is not None and not is_announced:
                    self._announce(connection)
                    self._host.begin()
                    is_announced = True
                while self._changes and is_announced:
                    self._apply_change(connection)
                for publication in publications:
                    self._deliver(connection, publication)
                if connection.is_subscribed and (due := self._host.tick(connection.publish)):
                    self._inbox.put(self, due)
                if publications and connection.wire.is_drained:
                    time.sleep(GATHERING)
                if connection.wire.is_drained:
                    idle = TICK if self._host.feeds else IDLE
                    ready = [key.fileobj for key, _ in selector.select(idle)]
                    if self._bell in ready:
                        self._bell.recv(4096)

    def _apply_change(self, connection: Connection) -> None:
        """Only while connected, so that a session is rid of the topics that nobody has now."""
        dropped, added, since = self._changes.popleft()
        added = self._host.change(dropped, added, since)
        self._translator.reroute(dropped, _recipients(added))
        self._translator.go_on_from({x.asset: since[x.asset] for x in added if x.asset in since})
        connection.follow(self._filters())

    def _filters(self) -> Filters:
        return Filters([*self._translator.filters, *self._host.subscriptions])

    def _announce(self, connection: Connection) -> None:
        version = "5" if connection.is_v5 else "3.1.1"
        log.info("source %s: Connected as %s, with MQTT %s.", self.name, self._client_id, version)
        if self._expects_session and not connection.has_session:
            self.problems.count(
                "session_lost",
                "The broker had not kept the session, so what was sent meanwhile is lost. Turn on "
                "its persistence.",
            )
        self._expects_session = self._is_persistent

    def _deliver(self, connection: Connection, publication: Publication) -> None:
        """Even what is left out goes through the inbox, so that acknowledgements stay in order."""
        try:
            messages = self._messages(connection, publication)
        except Exception as error:  # Unacknowledged, it would come again for ever.
            messages = []
            self._leave_out("bad_message", publication, f"it cannot be read ({error!r}).")
        receipt = (connection, publication.acknowledgement) if publication.acknowledgement else None
        if messages or receipt:
            self._inbox.put(self, messages, receipt)

    def _messages(self, connection: Connection, publication: Publication) -> list[Message]:
        if self.own_output.matching(publication.topic):
            return []
        if self._host.feeds and publication.topic.startswith(SPARKPLUG):
            return [] if self._is_copy(publication) else self._host.messages(publication)
        if not self._translator.routers(publication.topic):
            connection.drop(publication.topic)
            why = "no asset has this topic now. To be rid of an old wildcard, set a new client_id."
            self._leave_out("unrouted", publication, why)
        elif publication.payload is None:
            self._leave_out("too_large", publication, "it is over 1 MiB. Send smaller batches.")
        elif publication.is_retained and self.clock == "receipt":
            self._leave_out("retained", publication, "the broker had retained it, so it is old.")
        elif not self._is_copy(publication):
            return self._translator.messages(publication.topic, publication.payload)
        return []

    def _is_copy(self, publication: Publication) -> bool:
        """A broker may send a message once for each subscription that it matches."""
        original = self._original
        is_same = publication.payload == original.payload and publication.topic == original.topic
        if is_same and publication.subscriptions not in self._copies:
            self._copies.append(publication.subscriptions)
            return True
        self._original, self._copies = publication, [publication.subscriptions]
        return False

    def _leave_out(self, kind: str, publication: Publication, why: str) -> None:
        self.problems.count(kind, f"On {publication.topic[:100]}, a message was left out: {why}")
