"""A small plant, and the service on it: in this process with a fake source, or as a command."""

import functools
import json
import os
import re
import socket
import subprocess
import sys
import threading
import time
import types
import urllib.request
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.signal import lfilter

import tdn
from tdn.service.actions import Actions
from tdn.service.engine import Engine
from tdn.service.problems import Problems
from tdn.service.settings import plant as plant_settings
from tdn.service.sources.base import Form, Message
from tdn.service.store.database import Store
from tdn.service.views import Views

TAGS = ["TI-201", "TI-202", "PI-301", "FI-401", "FI-402", "LI-501"]
START = pd.Timestamp("2025-03-14T22:00:00Z")
SECOND = 10**9


def plant_rows(rows, seed=1, period=1.0, start=START, tags=TAGS):
    """Normal rows of one fixed plant, with a column `time`. Each tag's noise is 0.1."""
    mixing = np.random.default_rng(99).normal(size=(2, len(tags)))
    rng = np.random.default_rng(seed)
    states = lfilter([0.6], [1, -0.8], rng.normal(size=(rows + 50, 2)), axis=0)[50:]
    values = states @ mixing + rng.normal(0, 0.1, (rows, len(tags))) + 20 * np.arange(len(tags))
    frame = pd.DataFrame(values.round(5), columns=list(tags))
    frame.insert(0, "time", start + pd.to_timedelta(np.arange(rows) * period, unit="s"))
    return frame


def with_fault(frame, first, end, tag=TAGS[0], size=2.0):
    frame = frame.copy()
    frame.loc[frame.index[first:end], tag] += size
    return frame


@functools.cache
def plant_monitor(period=1.0, tags=tuple(TAGS)):
    return tdn.fit(plant_rows(3000, seed=0, period=period, tags=tags), model="hotelling")


def plain_messages(frame):
    """Each row as JSON in the plain form."""
    rows = frame.assign(time=[x.isoformat() for x in frame["time"]]).to_dict("records")
    return [json.dumps({k: None if v != v else v for k, v in row.items()}) for row in rows]


def write_plant(folder, settings, monitor=None):
    """plant.yaml, and beside it c1.tdn unless that is there."""
    folder = Path(folder)
    if monitor or not (folder / "c1.tdn").exists():
        (monitor or plant_monitor()).save(folder / "c1.tdn")
    (folder / "plant.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    return folder / "plant.yaml"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=60):
    """Its first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited {seconds} s in vain for {condition}"
        time.sleep(0.05)
    return value


def assert_same_table(listed, frame):
    """A list from the API has the columns and values of a frame from `score` or `events`."""
    assert len(listed) == len(frame)
    for column in frame.columns if len(frame) else []:
        ours, theirs = [row[column] for row in listed], frame[column]
        if isinstance(theirs.dtype, pd.DatetimeTZDtype):
            assert list(pd.to_datetime(ours, format="ISO8601")) == list(theirs), column
        elif pd.api.types.is_numeric_dtype(theirs):
            ours = np.array(ours, float)
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9, err_msg=column)
        else:
            assert ours == list(theirs), column


class FakeSource:
    has_heartbeat = False
    address = "fake://"

    def __init__(self, name, section, clock, demands):
        self.name, self.clock, self.problems = name, clock, Problems(f"source {name}")
        self.connected, self.confirmed = True, []

    def start(self, inbox, store_id, since):
        pass

    def confirm(self, receipts):
        self.confirmed += receipts

    def stop(self):
        pass


class Rig:
    """The engine on a fake source. Call `turn` by hand, or use `with` to run it in a thread.

    `assets` maps each name to its keys, and `settings` are further keys of plant.yaml.
    """

    def __init__(self, folder, assets=None, clock="source", monitor=None, **settings):
        usual = {"monitor": "c1.tdn", "source": "fake"}
        settings["sources"] = {"fake": {"url": "fake://", "clock": clock}}
        settings["assets"] = {name: usual | keys for name, keys in (assets or {"c1": {}}).items()}
        for keys in settings["assets"].values():
            for key in [key for key, value in keys.items() if value is None]:
                del keys[key]
        sys.modules["fake_source"] = types.SimpleNamespace(read_source=FakeSource)
        with mock.patch.dict(plant_settings.SOURCE_MODULES, fake="fake_source"):
            self.plant = plant = plant_settings.read_plant(write_plant(folder, settings, monitor))
        self.store, self.source = Store(plant.store), plant.sources[0]
        after = plant.notify and plant.notify.after
        self.engine = Engine(
            self.store, plant.sources, plant.assets, plant.monitor_cache, plant.keep, after
        )
        self.views = Views(self.engine)
        self.actions, self.turn = Actions(self.engine, self.views), self.engine.turn
        self._thread = threading.Thread(target=self.engine.run)

    def put(self, time, readings, form=Form.ROW, asset="c1", receipt=None):
        self.engine.inbox.put(self.source, [Message(asset, time, readings, form)], receipt)

    def send(self, frame, asset="c1"):
        for row in frame.to_dict("records"):
            self.put(row.pop("time").value, row, asset=asset)

    def feed(self, frame, asset="c1"):
        """Send, and wait until the running engine has stored the last row."""
        self.send(frame, asset)
        wait_for(lambda: self.views.find(asset).last_time == frame["time"].iloc[-1].value)
        self.engine.call(lambda db: None)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.engine.stopping.set()
        self._thread.join()
        self.store.close()


class Service:
    """`tdn serve` as a process. Give plant.yaml `listen: 127.0.0.1:0` for any free port."""

    program = ("-m", "tdn")

    def __init__(self, *arguments, **options):
        self.arguments, self.options = [str(x) for x in arguments], options
        self.log_file = Path(f"serve-{id(self)}.log").resolve()

    def start(self):
        before = len(self.log)
        with self.log_file.open("a") as log:
            command = [sys.executable, *self.program, "serve", *self.arguments]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self.options)

        def address():
            found = re.search(r"The page is at (\S+)\n", self.log[before:])
            assert found or self.process.poll() is None, self.log
            return found and found[1].rstrip("/")

        self.url = wait_for(address)
        return self

    @property
    def log(self):
        return self.log_file.read_text() if self.log_file.exists() else ""

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.url + path, timeout=60) as answer:
            return json.load(answer)

    def wait_until_connected(self):
        wait_for(lambda: all(source["connected"] for source in self.get("/api/sources")))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


def need(found, reason):
    """Skip where a server program is absent, except where they are all meant to be there."""
    if not found:
        if os.environ.get("TDN_TEST_SERVERS") == "required":
            pytest.fail(reason)
        pytest.skip(reason)
    return found
