"""Two OPC UA servers on loopback behind one interface, a cable to cut, and the service on them."""

import asyncio
import contextlib
import json
import re
import shutil
import socket
import subprocess
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from asyncua import Server, ua

from helpers.service_rig import TAGS, free_port, need, plant_monitor, wait_for, write_plant
from tdn.service.engine import Engine
from tdn.service.settings.plant import read_plant
from tdn.service.store.database import Store
from tdn.service.views import Views

NODE_FOLDER = Path(__file__).parents[1] / "node_opcua"
MANUAL = Path(__file__).parents[2] / "docs" / "opcua.md"


def make_certificates(folder):
    """With the manual's own command: NAME.pem and NAME.key of a client, a stranger and a server."""
    need(shutil.which("openssl"), "openssl is not installed")
    command = re.search(r"^openssl req .*?[^\\]$", MANUAL.read_text(), re.M | re.S)[0]
    for name in ["client", "stranger", "server"]:
        own = command.replace("urn:myhost:tdn", f"urn:test:{name}").replace("tdn.", f"{name}.")
        own = own.replace("CN=tdn", f"CN={name}").replace("myhost", "127.0.0.1")
        subprocess.run(own, shell=True, cwd=folder, check=True, capture_output=True)
    return folder


class _Server:
    """A variable's node is nsu=urn:plant;s=FOLDER.TAG."""

    @property
    def url(self):
        return f"opc.tcp://127.0.0.1:{self.port}"

    def write(self, folder, values, when=None, status="Good"):
        milliseconds = time.time_ns() // 10**6 if when is None else when.value // 10**6
        self._write(folder, [[tag, x, milliseconds, status] for tag, x in values.items()])

    def write_rows(self, folder, frame):
        values = []
        for row in frame.to_dict("records"):
            milliseconds = row.pop("time").value // 10**6
            values += [[tag, x, milliseconds, "Good"] for tag, x in row.items()]
        self._write(folder, values)


class NodeServer(_Server):
    """node-opcua. It allows 4 operations a call, and 12 items a subscription."""

    def __init__(self, certificates):
        found = shutil.which("node") and (NODE_FOLDER / "node_modules" / "node-opcua").exists()
        need(found, "node-opcua is not installed: npm install --prefix tests/node_opcua")
        self.port = free_port()
        self.process = subprocess.Popen(
            ["node", NODE_FOLDER / "server.js", str(self.port), certificates],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._answer()

    def add(self, folder, tags=TAGS, history=False):
        self._ask(command="add", folder=folder, tags=tags, history=history)

    def stop(self):
        self.process.kill()
        self.process.communicate()

    def _write(self, folder, values):
        self._ask(command="write", folder=folder, values=values)

    def _ask(self, **request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        self._answer()

    def _answer(self):
        said = []
        for line in self.process.stdout:
            if line.startswith("answer "):
                return
            said.append(line)
        raise AssertionError("".join(said))


class PythonServer(_Server):
    """asyncua's, without security. Further `namespaces` come before the plant's."""

    ahead = timedelta(0)  # Of this machine's clock, when it records a value.

    def __init__(self, port=None, namespaces=(), listen=True):
        self.port, self._folders = port or free_port(), {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.run(self._prepare(namespaces))
        if listen:
            self.listen()

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)

    def listen(self):
        self.run(self.server.start())

    def add(self, folder, tags=TAGS, history=False, index=None):
        self.run(self._add(folder, tags, history, index or self.index))

    def stop(self):
        if self._thread.is_alive():
            self.run(self._stop())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()

    async def _prepare(self, namespaces):
        self.server = Server()
        await self.server.init()
        self.server.set_endpoint(self.url)
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        for uri in [*namespaces, "urn:plant"]:
            self.index = await self.server.register_namespace(uri)

    async def _stop(self):
        await self.server.stop()
        left = asyncio.all_tasks() - {asyncio.current_task()}
        for task in left:
            task.cancel()
        await asyncio.gather(*left, return_exceptions=True)

    async def _add(self, folder, tags, history, index):
        if (folder, index) not in self._folders:
            made = await self.server.nodes.objects.add_folder(ua.NodeId(folder, index), folder)
            self._folders[folder, index] = made
        for tag in tags:
            node = ua.NodeId(f"{folder}.{tag}", index)
            variable = await self._folders[folder, index].add_variable(node, tag, -1.0)
            if index == self.index:
                waiting = ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData)
                await self.server.write_attribute_value(node, ua.DataValue(None, waiting))
            if history:
                await variable.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(True))
                await self._archive.new_historized_node(node, None)

    @property
    def _archive(self):
        return self.server.iserver.history_manager.storage

    def _write(self, folder, values):
        async def write():
            for tag, value, milliseconds, status in values:
                node = ua.NodeId(f"{folder}.{tag}", self.index)
                data = ua.DataValue(
                    ua.Variant(value, ua.VariantType.Double),
                    ua.StatusCode(getattr(ua.StatusCodes, status)),
                    SourceTimestamp=datetime.fromtimestamp(milliseconds / 1000, UTC),
                    ServerTimestamp=datetime.now(UTC) + self.ahead,
                )
                await self.server.write_attribute_value(node, data)
                with contextlib.suppress(KeyError):  # It has no history.
                    await self._archive.save_node_value(node, data)

        self.run(write())


class Cable:
    """Passes bytes to a server, until it is cut (closed) or frozen (silent)."""

    def __init__(self, server):
        self._target, self._listener = server.port, socket.create_server(("127.0.0.1", 0))
        self.url = f"opc.tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.state, self.carried, self._ends = "whole", bytearray(), []
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.state = "cut"
        for end in self._ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ends.append(self._listener)
        self.cut()
        for end in self._ends:
            end.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while near := self._listener.accept()[0]:
                if self.state != "whole":
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._target))
                self._ends += [near, far]
                for pair in [(near, far), (far, near)]:
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(2**16):
                if self.state == "whole":
                    self.carried += data
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)


def plant_file(folder, url, assets, period=1.0, **keys):
    usual = {"monitor": "c1.tdn", "source": "plc"}
    settings = {
        "sources": {"plc": {"url": url, **keys}},
        "assets": {name: usual | own for name, own in assets.items()},
    }
    return write_plant(folder, settings, plant_monitor(period))


def by_template(folder):
    return {"c1": {"node": f"nsu=urn:plant;s={folder}.{{tag}}"}}


class Watch:
    """The engine on a real source, in a thread. Further keys are the source's."""

    def __init__(self, url, assets, period=1.0, **keys):
        self.plant = plant = read_plant(plant_file(Path.cwd(), url, assets, period, **keys))
        self.store, self.source = Store(plant.store), plant.sources[0]
        self.engine = Engine(
            self.store, plant.sources, plant.assets, plant.monitor_cache, plant.keep, None
        )
        self.views = Views(self.engine)
        self._thread = threading.Thread(target=self.engine.run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.engine.stopping.set()
        self._thread.join()
        self.store.close()

    def rows(self, asset="c1"):
        """The stored readings, by time."""
        with self.store.reading() as db:
            table, _ = self.views.find(asset).stored_rows(db)
        return pd.DataFrame(table.values, pd.to_datetime(table.times, utc=True), table.tags)

    def wait_for_row(self, values, asset="c1"):
        """Until the latest row has just these readings."""
        wanted = [values.get(tag, np.nan) for tag in TAGS]

        def has_come():
            rows = self.rows(asset)
            return len(rows) and np.array_equal(rows.iloc[-1], wanted, equal_nan=True)

        wait_for(has_come)

    def wait_until(self, when, asset="c1"):
        wait_for(lambda: (self.views.find(asset).last_time or 0) >= when.value)
        self.engine.call(lambda db: None)

    def problems(self, asset=None):
        """The latest of each kind, of an asset or else of the source."""
        owner = self.views.find(asset) if asset else self.source
        return {problem.kind: problem.text for problem in owner.problems.all()}
