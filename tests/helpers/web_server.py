"""The real HTTP server on a rig, and plain ways to ask it."""

import contextlib
import socket

import httpx

from helpers.service_rig import Rig
from tdn.service.notifications.notifier import Notifier
from tdn.service.web.server import WebServer


@contextlib.contextmanager
def served(folder, assets=None, verify=True, **settings):
    """A running rig, with `client`, `port` and `notifier`."""
    with contextlib.ExitStack() as stack:
        rig = Rig(folder, assets, **{"listen": "127.0.0.1:0"} | settings)
        stack.enter_context(rig)
        rig.notifier = rig.plant.notify and Notifier(rig.plant.notify, rig.store)
        if rig.notifier:
            rig.notifier.start()
            stack.callback(rig.notifier.stop)
        web = WebServer(rig.plant.web)
        stack.callback(web.close)
        web.start(rig.engine, rig.views, rig.actions, rig.notifier)
        stack.callback(web.stop)
        client = httpx.Client(base_url=web.url, trust_env=False, timeout=60, verify=verify)
        rig.client, rig.port = stack.enter_context(client), client.base_url.port
        yield rig


def connect(rig):
    return socket.create_connection(("127.0.0.1", rig.port), timeout=60)


def read_to_end(connection):
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while chunk := connection.recv(2**16):
            data += chunk
    return data


def assert_refused(answer, status, words=""):
    assert answer.status_code == status, answer.text
    assert list(answer.json()) == ["error"]
    assert words in answer.json()["error"]
