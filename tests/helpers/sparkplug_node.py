"""Eclipse Tahu's edge node as a process, and a client that notes all that a broker carries."""

import json
import shutil
import subprocess
import threading
from pathlib import Path

import paho.mqtt.client as mqtt

from helpers.mqtt_broker import HOST
from helpers.service_rig import need, wait_for

FOLDER = Path(__file__).parents[1] / "node_sparkplug"


class TahuNode:
    """It is site/edge1. Leaving `with` kills it, so the broker publishes its death."""

    def __init__(self, broker):
        found = shutil.which("node") and (FOLDER / "node_modules" / "sparkplug-client").exists()
        need(found, "sparkplug-client is not installed: npm install --prefix tests/node_sparkplug")
        command = ["node", FOLDER / "sender.js", broker.url, "site", "edge1"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process, self.heard = subprocess.Popen(command, text=True, **pipes), []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        wait_for(lambda: "birth" in self.heard)
        return self

    def __exit__(self, *_):
        self.process.kill()
        self._reader.join()
        self.process.communicate()

    @property
    def commands(self):
        return [(x["name"], x["value"]) for line in self.heard if line != "birth" for x in line]

    def call(self, *words):
        print(json.dumps(words), file=self.process.stdin, flush=True)

    def send_rows(self, frame, is_born=False):
        """As the device unit1, with names at birth and aliases afterwards."""
        for row in frame.to_dict("records"):
            moment = row.pop("time").value // 10**6
            metrics = [
                {"alias": alias, "type": "Double", "value": x} | ({} if is_born else {"name": tag})
                for alias, (tag, x) in enumerate(row.items(), 1)
            ]
            if not is_born:
                self.call("publishNodeBirth", {"timestamp": moment, "metrics": []})
            method = "publishDeviceData" if is_born else "publishDeviceBirth"
            self.call(method, "unit1", {"timestamp": moment, "metrics": metrics})
            is_born = True

    def _read(self):
        for line in self.process.stdout:
            if line.startswith(("[", '"')):
                self.heard.append(json.loads(line))


class Screen:
    def __init__(self, broker, topic="#"):
        self.seen, subscribed = [], threading.Event()
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, message: self.seen.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.connect(HOST, broker.port)
        client.loop_start()
        assert subscribed.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def on(self, topic):
        return [json.loads(x.payload) for x in list(self.seen) if x.topic == topic]

    def latest(self, topic):
        return (self.on(topic) or [{}])[-1]
