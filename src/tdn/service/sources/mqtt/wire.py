"""The socket under paho. Published messages are taken from it here, many to a read.

paho keeps all other packets: the login, subscriptions, keep-alive and disconnection. It would spend
several system calls on each message and its acknowledgement, and hold a message of any size.
"""

import contextlib
import socket
import ssl
import time
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt

MOST_BYTES = 2**20  # Of a message, with its topic.
LONGEST_HEAD = 2 + 65_535 + 2  # Of a message: the length of its topic, the topic, and its id.
READ_BYTES = 2**18
SEND_TIMEOUT = 10  # Seconds.
PARTING = 2  # Seconds for the broker to read the last acknowledgements, and hang up.

# A packet's first byte has its type, and for a message its QoS and whether it was retained.
TYPE_BITS, QOS_1, QOS_2, RETAINED = 0xF0, 0x02, 0x04, 0x01
CONNACK, PUBLISH = 0x20, 0x30
PUBACK = b"\x40\x02"  # The message's id follows.

# A message's properties, each after a byte that names it. The others are one text, or bytes.
SUBSCRIPTION, USER_PROPERTY = 0x0B, 0x26  # A variable number, and two texts.
PROPERTY_SIZES = {0x01: 1, 0x02: 4, 0x23: 2}  # The payload's format, its expiry, a topic's alias.


class NotMqtt(OSError):
    def __str__(self) -> str:
        return "What came is not MQTT"


class Publication(NamedTuple):
    topic: str
    payload: bytes | None  # None, if it was over the limit.
    is_retained: bool
    subscriptions: tuple[int, ...]  # The identifiers of those it came by, if the broker says.
    acknowledgement: bytes  # The packet to send. At QoS 0 it is empty.


class Wire:
    def __init__(self, connected: socket.socket, has_properties: bool) -> None:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._has_properties = connected, has_properties
        self.fileno, self.setblocking = connected.fileno, connected.setblocking
        self.for_paho = bytearray()
        self.is_drained = True  # Whether the latest `receive` took all that had come.
        self.is_parting = False
        self._unfinished, self._to_skip = b"", 0
        self._is_greeted = False

    def receive(self) -> list[Publication]:
        """Those that have come whole. It does not wait. An OSError ends the connection."""
        data = self._read()
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        data = self._unfinished + data[skipped:]
        if data and not self._is_greeted and data[0] != CONNACK:
            raise NotMqtt
        self._is_greeted |= bool(data)
        publications, at = [], 0
        while header := _variable_number(data, at + 1):
            length, start = header
            end, is_message = start + length, data[at] & (TYPE_BITS | QOS_2) == PUBLISH
            if length > MOST_BYTES and not is_message:
                raise NotMqtt
            if len(data) < (end if length <= MOST_BYTES else start + LONGEST_HEAD):
                break
            if is_message:
                publications.append(self._publication(data, data[at], start, end))
            else:
                self.for_paho += data[at:end]
            at = end
        self._unfinished = data[at:]
        self._to_skip += max(at - len(data), 0)
        return publications

    def recv(self, size: int) -> bytes:
        """For paho."""
        if not self.for_paho:
            raise BlockingIOError
        data = bytes(self.for_paho[:size])
        del self.for_paho[:size]
        return data

    def send(self, data: bytes) -> int:
        """All of it, so that paho's packets and the acknowledgements never interleave."""
        self._socket.settimeout(SEND_TIMEOUT)
        self._socket.sendall(data)
        self._socket.setblocking(False)
        return len(data)

    def close(self) -> None:
        """Closing with unread data resets the connection, and what was last sent may be lost."""
        deadline = time.monotonic() + PARTING
        with contextlib.suppress(OSError):
            self._socket.settimeout(PARTING)
            while self.is_parting and time.monotonic() < deadline:
                self.is_parting = bool(self._socket.recv(READ_BYTES))
        self._socket.close()

    def _read(self) -> bytes:
        data = b""
        self.is_drained = False
        while len(data) < READ_BYTES:
            try:
                chunk = self._socket.recv(READ_BYTES)
                if not chunk:
                    raise ConnectionResetError("The broker closed the connection")
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                self.is_drained = True
                break
            except OSError:
                if not data:
                    raise
                break  # The broker's last words come first. The next read fails again.
            data += chunk
        return data

    def _publication(self, data: bytes, flags: int, start: int, end: int) -> Publication:
        topic_end = start + 2 + int.from_bytes(data[start : start + 2])
        topic = data[start + 2 : topic_end].decode(errors="replace")
        subscriptions: tuple[int, ...] = ()
        at, acknowledgement = topic_end, b""
        if flags & QOS_1:
            acknowledgement = PUBACK + data[at : at + 2]
            at += 2
        is_retained = bool(flags & RETAINED)
        if end - start > MOST_BYTES:
            return Publication(topic, None, is_retained, (), acknowledgement)
        if self._has_properties:
            length, first = _variable_number(data, at) or (0, end + 1)
            at = first + length
            subscriptions = _subscriptions(data[first:at])
        if at > end:
            raise NotMqtt
        return Publication(topic, data[at:end], is_retained, subscriptions, acknowledgement)


class WiredClient(mqtt.Client):
    """paho has no public way to wrap its socket. It wraps that of a WebSocket at this place."""

    wire: Wire | None = None

    def _create_socket(self) -> Any:
        connected: Any = super()._create_socket()
        self.wire = Wire(connected, has_properties=self.protocol == mqtt.MQTTv5)
        return self.wire


def _subscriptions(properties: bytes) -> tuple[int, ...]:
    numbers, at = [], 0
    while at < len(properties):
        name, at = properties[at], at + 1
        if name == SUBSCRIPTION:
            number, at = _variable_number(properties, at) or (0, len(properties))
            numbers.append(number)
        elif name in PROPERTY_SIZES:
            at += PROPERTY_SIZES[name]
        else:
            for _ in range(2 if name == USER_PROPERTY else 1):
                at += 2 + int.from_bytes(properties[at : at + 2])
    return tuple(numbers)


def _variable_number(data: bytes, at: int) -> tuple[int, int] | None:
    """With the position after it, or None if it is cut short. Seven bits a byte, lowest first."""
    number = 0
    for shift in (0, 7, 14, 21):
        if at >= len(data):
            return None
        byte = data[at]
        number |= (byte & 0x7F) << shift
        at += 1
        if byte < 0x80:
            return number, at
    raise NotMqtt
