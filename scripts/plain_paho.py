"""`tdn serve` with paho reading and acknowledging each message, to show what mqtt/wire.py gains.

benchmark_service.py runs it. It knows neither TLS nor the limit on a message's size.
"""

import runpy
import select

import paho.mqtt.client as mqtt

from tdn.service.sources.mqtt import connection
from tdn.service.sources.mqtt.wire import Publication

MOST_AT_ONCE = 500


class PlainClient(mqtt.Client):
    """It stands in for its own wire, with public calls only. An acknowledgement is an id."""

    for_paho, is_drained = b"", True

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, manual_ack=True, **options)
        self.wire, self.received = self, []
        self.on_message = lambda _, __, message: self.received.append(message)

    def fileno(self):
        return self.socket().fileno()

    def receive(self):
        for _ in range(MOST_AT_ONCE):
            self.is_drained = not select.select([self.socket()], [], [], 0)[0]
            if self.is_drained:
                break
            self.loop_read()
        received, self.received = self.received, []
        return [Publication(x.topic, x.payload, x.retain, (), x.mid.to_bytes(2)) for x in received]

    def send(self, ids):
        for at in range(0, len(ids), 2):
            self.ack(int.from_bytes(ids[at : at + 2]), 1)

    def close(self):
        pass


if __name__ == "__main__":
    connection.WiredClient = PlainClient
    runpy.run_module("tdn", run_name="__main__")
