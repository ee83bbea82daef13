"""`tdn serve` on one core, through a real mosquitto, beside a client that only receives.

For each fleet, both get the same QoS 1 messages: first as fast as they take them, and then at the
plant's own pace. Needs Linux, mosquitto, and the `serve` and `dev` extras.
"""

import argparse
import contextlib
import dataclasses
import json
import os
import socket
import sqlite3
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from helpers.mqtt_broker import Broker
from helpers.service_rig import Service, plant_monitor, plant_rows, wait_for, write_plant

FLEETS = {100: 1, 500: 1, 3000: 1, 5000: 10}  # Assets, and the seconds between the rows of each.
PLAIN_PAHO = Path(__file__).resolve().with_name("plain_paho.py")
LONGEST_BARE = 5  # Seconds at the plant's pace. The bare client has nothing that fills up.
TAGS = tuple(f"TI-{number}" for number in range(101, 121))
SHIFTS = 997  # Assets are at different places of one long record, so their false alarms differ.
BACKLOG = 100_000  # Messages that a flood keeps waiting at the broker, as after an outage.
CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"  # MQTT 3.1.1, without keep-alive.

BARE = """import sys, time, pathlib
import paho.mqtt.client as mqtt
count = 0
def receive(*_):
    global count
    count += 1
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "bare", clean_session=False)
client.on_message = receive
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("plant/#", 1)
client.on_subscribe = lambda *_: print(flush=True)
client.loop_start()
for _ in sys.stdin:
    print(count, flush=True)"""


@dataclasses.dataclass
class Receiver:
    pid: int
    count: object  # Gives the messages that it has dealt with.

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self):
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def publication(topic, number, payload):
    """An MQTT PUBLISH packet at QoS 1, of 128 to 16,383 bytes."""
    body = struct.pack("!H", len(topic)) + topic.encode() + struct.pack("!H", number)
    body += payload.encode()
    return bytes([0x32, 128 + len(body) % 128, len(body) // 128]) + body


class Plant:
    """Sends a row of each asset in turn. A paho sender would be slower than the receivers."""

    def __init__(self, port, assets, period, rows):
        frame = plant_rows(rows + SHIFTS, period=period, tags=TAGS)
        self.times = [x.isoformat() for x in frame.pop("time")]
        self.bodies = [json.dumps(row)[1:] for row in frame.to_dict("records")]
        self.assets, self.rate, self.sent = assets, assets / period, 0
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.exchange([CONNECT])

    def exchange(self, packets):
        """The broker answers each with four bytes."""
        self.socket.sendall(b"".join(packets))
        self.socket.recv(4 * len(packets), socket.MSG_WAITALL)

    def send(self, count):
        packets = []
        for number in range(self.sent, self.sent + count):
            row, asset = divmod(number, self.assets)
            payload = f'{{"time": "{self.times[row]}", {self.bodies[row + asset * 7 % SHIFTS]}'
            packets.append(publication(f"plant/a{asset}", 1 + number % 65_535, payload))
        if packets:
            self.exchange(packets)
        self.sent += count

    def flood(self, receiver, count):
        end = self.sent + count
        while self.sent < end:
            room = BACKLOG - (self.sent - receiver.count())
            self.send(max(min(room, end - self.sent, 2000), 0))
            time.sleep(0.02)

    def pace(self, receiver, count):
        """Gives the most seconds by which the receiver was behind."""
        first, start, behind = self.sent, time.monotonic(), 0
        for tick in range(1, round(50 * count / self.rate) + 1):
            time.sleep(max(start + tick / 50 - time.monotonic(), 0))
            self.send(first + round(tick * self.rate / 50) - self.sent)
            if tick % 5 == 0:
                behind = max(behind, (self.sent - receiver.count()) / self.rate)
        return behind


def measure(receiver, plant, floods, rows, seconds):
    """Messages a CPU second in a flood and at the plant's pace, the lag, and the memory."""

    def phase(send, count):
        before, first = receiver.cpu_seconds(), plant.sent
        lag = send(receiver, count)
        wait_for(lambda: receiver.count() == plant.sent, 120)
        return (plant.sent - first) / (receiver.cpu_seconds() - before), lag, receiver.megabytes()

    os.sched_setaffinity(0, {0})
    for thread in Path(f"/proc/{receiver.pid}/task").iterdir():
        os.sched_setaffinity(int(thread.name), {1})
    phases = [phase(plant.flood, rows * plant.assets) for _ in range(floods)]
    phases.append(phase(plant.pace, round(seconds * plant.rate)))
    plant.socket.close()
    (flood, _, _), (paced, lag, _) = phases[-2:]
    return flood, paced, lag, ", ".join(f"{megabytes:.0f}" for _, _, megabytes in phases)


@contextlib.contextmanager
def bare_client(broker):
    command = [sys.executable, "-c", BARE, str(broker.port)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as bare:

        def count():
            bare.stdin.write(b"\n")
            return int(bare.stdout.readline())

        bare.stdout.readline()
        yield Receiver(bare.pid, count)


@contextlib.contextmanager
def service(broker, assets, period, on_plain_paho):
    """Each asset has a monitor of its own, so that none shares another's memory."""
    monitor, listed = plant_monitor(period, TAGS), {}
    for name in (f"a{number}" for number in range(assets)):
        dataclasses.replace(monitor, notes=[name]).save(f"{name}.tdn")
        listed[name] = {"monitor": f"{name}.tdn", "source": "broker", "topic": f"plant/{name}"}
    sources = {"broker": {"url": broker.url, "clock": "source"}}
    settings = {"listen": "127.0.0.1:0", "sources": sources, "assets": listed}
    running = Service(write_plant(".", settings, monitor))
    if on_plain_paho:
        running.program = (str(PLAIN_PAHO),)
    with running:
        running.wait_until_connected()
        with contextlib.closing(sqlite3.connect("plant.db")) as db:
            stored = "SELECT coalesce(max(id), 0) FROM rows"
            yield Receiver(running.process.pid, lambda: db.execute(stored).fetchone()[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, nargs="+", choices=FLEETS, default=[3000, 5000])
    parser.add_argument("--messages", type=int, default=500_000, help="in each flood")
    parser.add_argument("--floods", type=int, default=2, help="more show where memory levels off")
    parser.add_argument("--plain-paho", action="store_true", help="also without mqtt/wire.py")
    parser.add_argument("--seconds", type=int, default=30, help="at the plant's pace")
    options = parser.parse_args()
    columns = [
        "assets",
        "receiver",
        "flood: messages a CPU second",
        "share",
        "own pace: % of a core",
        "share",
        "most behind, s",
        "MB after each phase",
    ]
    print(f"| {' | '.join(columns)} |\n" + "| --- " * len(columns) + "|")
    for assets in options.assets:
        period, bare = FLEETS[assets], None
        for name in ["bare client", "tdn serve"] + ["on plain paho"] * options.plain_paho:
            rows = max(options.messages // assets, 1)
            floods, seconds = max(options.floods, 1), options.seconds
            if not bare:
                floods, rows = 1, min(rows, BACKLOG // 2 // assets)
                seconds = min(seconds, LONGEST_BARE)
            with (
                tempfile.TemporaryDirectory() as folder,
                contextlib.chdir(folder),
                Broker(Path(folder), "max_queued_messages 0") as broker,
                service(broker, assets, period, name == "on plain paho")
                if bare
                else bare_client(broker) as receiver,
            ):
                plant = Plant(broker.port, assets, period, floods * rows + seconds + 1)
                flood, paced, lag, memory = measure(receiver, plant, floods, rows, seconds)
            bare = bare or (flood, paced)
            figures = f"{flood:,.0f} | {flood / bare[0]:.2f} | {100 * plant.rate / paced:.0f}"
            figures += f" | {paced / bare[1]:.2f} | {lag:.1f} | {memory}"
            print(f"| {assets:,} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
