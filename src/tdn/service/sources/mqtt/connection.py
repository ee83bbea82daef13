"""One connection to a broker, from the login to its end. Only the source's thread drives it."""

import time
import zlib
from collections import deque
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from tdn.service.problems import Problems
from tdn.service.sources.mqtt.settings import BrokerSettings
from tdn.service.sources.mqtt.topics import Filters
from tdn.service.sources.mqtt.wire import NotMqtt, Publication, WiredClient

# These are in seconds.
KEEP_ALIVE = 30  # If the scoring stalls for longer, the broker hangs up, and later sends again.
SESSION_EXPIRY = 7 * 86_400
ASK_AGAIN = 5  # After a subscription was refused.
LOGIN_TIMEOUT = 10
SUBSCRIBE_TIMEOUT = 60  # The answer comes after all that has waited in the session.

# Messages that may be on their way, unconfirmed. A broker drops those that it can neither send nor
# queue, so this is nearly all of the 65,535 ids.
RECEIVE_MAXIMUM = 60_000
BATCH = 100  # Topics in one request.
MOST_IDENTIFIER = 2**28 - 1  # Of a subscription.
MOST_DROPPED = 10_000  # Topics that are unsubscribed from in one connection.


class Ended(Exception):
    """The broker refused the login or ended the connection, and said why."""

    def __init__(self, reason: ReasonCode) -> None:
        self.reason = reason


class Connection:
    def __init__(
        self, settings: BrokerSettings, filters: Filters, problems: Problems, is_v5: bool
    ) -> None:
        self._settings, self._filters, self._problems = settings, filters, problems
        self.is_v5 = is_v5
        self.acknowledgements: deque[bytes] = deque()  # Any thread may append to these.
        self.is_reached = self.is_subscribed = self.has_session = False
        self.accepted: float | None = None  # `time.monotonic()` at the login.
        self._reason: ReasonCode | None = None
        self._has_identifiers = self._has_grant = False
        self._asked: dict[int | None, list[str]] = {}  # By the id of the request.
        self._refused: list[str] = []
        self._dropped: set[str] = set()
        self._answer_due = self._asking_due = 0.0  # By `time.monotonic()`.

    def open(self, client_id: str, is_persistent: bool) -> None:
        settings = self._settings
        self._client = client = WiredClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if self.is_v5 else not is_persistent,
            protocol=mqtt.MQTTv5 if self.is_v5 else mqtt.MQTTv311,
            reconnect_on_failure=False,
        )
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe = self._on_subscribe
        if settings.tls:
            client.tls_set_context(settings.tls)
        if settings.username:
            password = settings.password.value if settings.password else None
            client.username_pw_set(settings.username, password)
        options: dict[str, Any] = {}
        if self.is_v5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = SESSION_EXPIRY if is_persistent else 0
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            options = {"clean_start": not is_persistent, "properties": properties}
        client.connect(settings.host, settings.port, KEEP_ALIVE, **options)
        assert client.wire is not None
        self.wire, self.is_reached = client.wire, True
        self._answer_due = time.monotonic() + LOGIN_TIMEOUT

    def exchange(self) -> list[Publication]:
        """Send what is due, and take what has come. It raises when the connection has ended."""
        self._check(mqtt.MQTT_ERR_SUCCESS)
        self._acknowledge()
        publications = self.wire.receive()
        while self.wire.for_paho:
            self._check(self._client.loop_read())
        if (self.accepted is None or self._asked) and time.monotonic() > self._answer_due:
            raise TimeoutError("The broker took too long to answer")
        if self._refused and time.monotonic() > self._asking_due:
            refused, self._refused = self._refused, []
            self._subscribe(Filters(refused))
        self._check(self._client.loop_misc())
        self._check(self._client.loop_write())
        return publications

    def follow(self, filters: Filters) -> None:
        """After the login. The subscriptions that stay are not touched."""
        old, new, self._filters = set(self._filters), set(filters), filters
        self._subscribe(Filters(x for x in filters if x not in old))
        self._refused = [x for x in self._refused if x in new]
        gone = sorted(old - new)
        for first in range(0, len(gone), BATCH):
            self._client.unsubscribe(gone[first : first + BATCH])

    def drop(self, topic: str) -> None:
        """A broker does not list a session's topics. An old one is known only by its messages."""
        if topic and topic not in self._dropped and len(self._dropped) < MOST_DROPPED:
            self._dropped.add(topic)
            if topic.isprintable() and not set("+#\ufffd") & set(topic):
                self._client.unsubscribe(topic)

    def publish(self, topic: str, payload: bytes) -> None:
        """At QoS 0 and not retained, as Sparkplug's commands must be."""
        self._client.publish(topic, payload)

    def part(self) -> None:
        self.is_subscribed = False
        self._acknowledge()
        self.wire.is_parting = self.accepted is not None
        self._client.disconnect()

    def close(self) -> None:
        self.is_subscribed = False
        if self.is_reached:
            self.wire.close()

    def _acknowledge(self) -> None:
        if waiting := len(self.acknowledgements):
            self.wire.send(b"".join([self.acknowledgements.popleft() for _ in range(waiting)]))

    def _check(self, code: int) -> None:
        if self._reason is not None:
            raise Ended(self._reason)
        if code == mqtt.MQTT_ERR_PROTOCOL:
            raise NotMqtt
        if code != mqtt.MQTT_ERR_SUCCESS or self._client.socket() is None:
            raise ConnectionResetError("The broker stopped answering")

    def _subscribe(self, filters: Filters) -> None:
        """Filters that overlap differ in shape. Its identifier tells a message's copies apart."""
        self._answer_due = time.monotonic() + SUBSCRIBE_TIMEOUT
        for shape, of_shape in filters.by_shape.items():
            topics, properties = list(of_shape), None
            if self._has_identifiers:
                properties = Properties(PacketTypes.SUBSCRIBE)
                number = zlib.crc32(bytes([*shape.is_any, shape.has_rest]))
                properties.SubscriptionIdentifier = 1 + number % MOST_IDENTIFIER
            retained = SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            options: Any = SubscribeOptions(qos=1, retainHandling=retained) if self.is_v5 else 1
            for first in range(0, len(topics), BATCH):
                batch = topics[first : first + BATCH]
                _, number_of_request = self._client.subscribe(
                    [(topic, options) for topic in batch], properties=properties
                )
                self._asked[number_of_request] = batch

    def _on_connect(self, _: Any, __: Any, flags: Any, reason: ReasonCode, offer: Any) -> None:
        if reason.is_failure:
            self._reason = reason
            return
        self.accepted, self.has_session = time.monotonic(), flags.session_present
        is_offered = bool(getattr(offer, "SubscriptionIdentifierAvailable", True))
        self._has_identifiers = self.is_v5 and is_offered
        self._subscribe(self._filters)

    def _on_disconnect(self, _: Any, __: Any, flags: Any, reason: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._reason = reason

    def _on_subscribe(self, _: Any, __: Any, request: int, grants: Any, ___: Any) -> None:
        for topic, grant in zip(self._asked.pop(request, []), grants, strict=False):
            if grant.is_failure:
                text = f"The broker refused {topic} ({grant}). Let this user subscribe to it."
            elif grant.value == 0:
                text = f"The broker gives {topic} only QoS 0, which loses messages. Allow QoS 1."
            else:
                self._has_grant = True
                continue
            self._problems.count("subscription", text)
            self._refused.append(topic)
            self._asking_due = time.monotonic() + ASK_AGAIN
        if not self._asked:  # A topic that is refused must not cost the other assets their rows.
            self.is_subscribed = self._has_grant
