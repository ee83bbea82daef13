"""Read, fit, score and serve once, in the current folder. scripts/test-lower-bounds runs this."""

import importlib
import json
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd

import tdn

PLANT = """
listen: 127.0.0.1:0
sources:
  broker: {{url: "mqtt://127.0.0.1:{port}"}}
  plc: {{url: "opc.tcp://127.0.0.1:{port}"}}
assets:
  a: {{monitor: m.tdn, source: broker, topic: a}}
  b: {{monitor: m.tdn, source: plc, node: "ns=2;s={{tag}}"}}
"""


def read_and_score() -> None:
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1500, 2)) @ rng.normal(size=(2, 5)) + rng.normal(0, 0.1, (1500, 5))
    values[1450:, 0] += 5
    frame = pd.DataFrame(values.round(4), columns=list("ABCDE"))
    frame.insert(0, "time", pd.date_range("2025-01-01", periods=1500, freq="min"))
    tdn.fit(frame[:1400], model="hotelling").save("m.tdn")
    monitor, new = tdn.load("m.tdn"), frame[1400:]
    expected = monitor.score(new)
    assert expected["alarm"][50:].all(), "The fault was missed."
    new.to_csv("new.csv", index=False)
    new.to_excel("new.xlsx", index=False)
    new.to_parquet("new.parquet", index=False)
    for name in ("new.csv", "new.xlsx", "new.parquet"):
        np.testing.assert_allclose(monitor.score(name)["score"], expected["score"], err_msg=name)


def serve() -> None:
    """The sources point at a port that is held here and takes no connection."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        Path("plant.yaml").write_text(PLANT.format(port=held.getsockname()[1]))
        command = [sys.executable, "-m", "tdn", "serve", "plant.yaml"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
            try:
                line = service.stdout.readline()
                assert "The page is at" in line, "The service did not start."
                url = line.split()[-1].rstrip("/")
                for path in ("/", "/metrics", "/api/sources"):
                    assert opener.open(url + path, timeout=60).read(), path
                assert json.load(opener.open(url + "/api/assets/a"))["state"] == "no_data"
            finally:
                service.terminate()
    assert service.returncode == 0, "The service did not stop cleanly."


if __name__ == "__main__":
    read_and_score()
    serve()
    for name in ["apprise", *["lightning", "torchmetrics"] * ("--torch" in sys.argv)]:
        importlib.import_module(name)
    print("Reading, scoring and serving work.")
