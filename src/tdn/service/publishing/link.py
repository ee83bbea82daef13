"""One connection that only publishes. It subscribes to nothing."""

import json
import math
import time
from collections.abc import Callable
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tdn.service.publishing.settings import PublishSettings
from tdn.service.views import Json

# These are in seconds.
KEEP_ALIVE = 10  # After half as long again in silence, the broker publishes the will.
PATIENCE = 10.0
PARTING = 2.0

UNSUPPORTED_VERSION = 132
OFFLINE = {"online": False}


class Refused(Exception):
    """The broker refused the login or a message."""


class Link:
    def __init__(self, settings: PublishSettings, client_id: str, is_v5: bool) -> None:
        self._settings, self._is_v5 = settings, is_v5
        self.needs_older_version = False
        self._refusal = ""
        self._unconfirmed: dict[int, str] = {}  # Topics, by the id of the packet.
        protocol = mqtt.MQTTv5 if is_v5 else mqtt.MQTTv311
        self._client = client = mqtt.Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.will_set(settings.topics.status, json.dumps(OFFLINE), qos=1, retain=True)
        broker = settings.broker
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.username:
            password = broker.password.value if broker.password else None
            client.username_pw_set(broker.username, password)

    def open(self) -> None:
        self._client.connect(self._settings.broker.host, self._settings.broker.port, KEEP_ALIVE)
        try:
            self._drive(self._client.is_connected, PATIENCE)
        except ConnectionResetError:  # Some old brokers hang up on MQTT 5 without a word.
            self.needs_older_version = self._is_v5
            raise

    def send(self, topic: str, body: Json, retain: bool = False, expires: bool = False) -> None:
        properties = None
        if expires and self._is_v5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = math.ceil(self._settings.expiry)
        sent = self._client.publish(topic, json.dumps(body), 1, retain, properties)
        self._unconfirmed[sent.mid] = topic

    def flush(self, patience: float = PATIENCE) -> None:
        """Returns once the broker has taken all that was sent, and raises otherwise."""
        self._drive(lambda: not self._unconfirmed, patience)

    def close(self) -> None:
        """Without a goodbye, so that the broker publishes the will however the link ends."""
        if (socket := self._client.socket()) is not None:
            socket.close()

    def _drive(self, is_done: Callable[[], bool], patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            waiting = len(self._unconfirmed)
            code = self._client.loop(0 if is_done() else 0.1)
            if self._refusal:
                raise Refused(self._refusal)
            if code != mqtt.MQTT_ERR_SUCCESS:
                raise ConnectionResetError("the connection ended")
            if is_done():
                return
            if len(self._unconfirmed) < waiting:
                deadline = time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise TimeoutError("it took too long to answer")

    def _on_connect(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        if reason.is_failure:
            self.needs_older_version = self._is_v5 and reason.value == UNSUPPORTED_VERSION
            self._refusal = f"The broker refused the login ({reason}). Check the name and password."

    def _on_publish(self, _: Any, __: Any, packet: int, reason: Any, ___: Any) -> None:
        topic = self._unconfirmed.pop(packet, "")
        if reason.is_failure:
            self._refusal = f"The broker refused {topic} ({reason}). Let this user publish there."
