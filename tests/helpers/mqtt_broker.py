"""A real mosquitto on 127.0.0.1, for tests and scripts."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import paho.mqtt.client as mqtt

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
PATIENCE = 60  # Seconds.


class Broker:
    """`lines` go into its configuration after the listener at `port`, so they can give that TLS.

    `publish` has a listener of its own without TLS. Where passwords are asked for, give `login`.
    Sessions and their messages outlast `stop`.
    """

    def __init__(self, folder, lines=(), login=None):
        self.folder, self.login, self.process = Path(folder).resolve(), login, None
        self.lines = lines.splitlines() if isinstance(lines, str) else list(lines)
        with socket.create_server((HOST, 0)) as one, socket.create_server((HOST, 0)) as other:
            self.port, self._publishing_port = one.getsockname()[1], other.getsockname()[1]

    @property
    def url(self):
        is_tls = any(line.startswith("certfile") for line in self.lines)
        return f"{'mqtts' if is_tls else 'mqtt'}://{HOST}:{self.port}"

    @property
    def log(self):
        return (self.folder / "mosquitto.log").read_text(errors="replace")

    def start(self):
        if not MOSQUITTO:
            from helpers.service_rig import need

            need(MOSQUITTO, "mosquitto is not installed")
        self.folder.mkdir(parents=True, exist_ok=True)
        configuration = self.folder / "mosquitto.conf"
        configuration.write_text("\n".join(self._configuration()) + "\n")
        with (self.folder / "mosquitto.log").open("a") as log:
            command = [MOSQUITTO, "-c", str(configuration)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        deadline = time.monotonic() + PATIENCE
        while not self._is_listening():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"mosquitto did not start:\n{self.log}")
            time.sleep(0.02)
        return self

    def stop(self):
        if self.process is not None:
            self.process.terminate()
            self.process.wait(PATIENCE)
            self.process = None

    def restart(self):
        self.stop()
        return self.start()

    def publish(self, topic, payloads, qos=1, retain=False):
        """One payload or many. It returns when the broker has them all."""
        payloads = [payloads] if isinstance(payloads, str | bytes) else payloads
        self.publish_each([(topic, payload) for payload in payloads], qos, retain)

    def publish_each(self, pairs, qos=1, retain=False):
        """Pairs of a topic and a payload, in their order."""
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if self.login:
            client.username_pw_set(*self.login)
        client.connect(HOST, self._publishing_port)
        try:
            self._drive(client, client.is_connected)
            for topic, payload in pairs:
                sent = client.publish(topic, payload, qos, retain)
                self._drive(client, sent.is_published)
        finally:
            client.disconnect()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def _drive(self, client, is_done):
        deadline = time.monotonic() + PATIENCE
        while not is_done():
            if client.loop(0.1) != mqtt.MQTT_ERR_SUCCESS or time.monotonic() > deadline:
                raise RuntimeError(f"Could not publish:\n{self.log[-2000:]}")

    def _configuration(self):
        sets_anonymous = any(line.startswith("allow_anonymous") for line in self.lines)
        return [
            *(["user root"] if os.geteuid() == 0 else []),  # Or it could not read its folder.
            *([] if sets_anonymous else ["allow_anonymous true"]),
            "persistence true",
            f"persistence_location {self.folder}/",
            f"listener {self._publishing_port} {HOST}",
            f"listener {self.port} {HOST}",
            *self.lines,
        ]

    def _is_listening(self):
        """The last listener in the configuration is the last to open."""
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
