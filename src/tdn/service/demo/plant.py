"""The demo's settings. They go through the same checks as those of a plant.yaml."""

import socket
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import yaml

from tdn.errors import TdnError
from tdn.service.demo.machines import MACHINES
from tdn.service.demo.source import DemoSource
from tdn.service.monitor_cache import MonitorCache
from tdn.service.settings.assets import read_asset
from tdn.service.settings.plant import Plant
from tdn.service.settings.section import Section
from tdn.service.web.settings import WebSettings, read_web

MONITORS = Path(__file__).parent
HOST = "127.0.0.1"
USUAL_PORT = 8080
KEEP = 6 * 3_600  # Seconds. A demo that was forgotten must not fill the disk.


@contextmanager
def demo_plant(listen: str | None) -> Iterator[Plant]:
    """Its store is removed afterwards."""
    web = _web(_free_address() if listen is None else listen)
    source, monitor_cache = DemoSource(), MonitorCache()
    assets = []
    for machine in MACHINES:
        keys = _Options({"monitor": f"{machine.name}.tdn", "source": source.name})
        assets.append(read_asset(machine.name, keys, {source.name: source.clock}, monitor_cache))
    with tempfile.TemporaryDirectory(prefix="tdn-demo-") as folder:
        store = Path(folder, "demo.db")
        yield Plant(web, store, KEEP, [source], assets, notify=None, monitor_cache=monitor_cache)


class _Options(Section):
    """Settings that come from no file, so a mistake in them has no line."""

    def __init__(self, values: Mapping[str, str]) -> None:
        node = yaml.compose(yaml.safe_dump(values))
        assert isinstance(node, yaml.MappingNode)
        super().__init__(node, "", MONITORS / "demo")

    def fail(self, key: str, problem: str) -> NoReturn:
        raise TdnError(problem)


def _web(listen: str) -> WebSettings:
    try:
        return read_web(_Options({"listen": listen}))
    except TdnError:  # Its mend may be a key of plant.yaml, which the demo has not.
        raise TdnError(
            f"--listen is {listen!r}. The demo asks for no password, so give a loopback address "
            f"with a port, as in {HOST}:{USUAL_PORT}."
        ) from None


def _free_address() -> str:
    try:
        socket.create_server((HOST, USUAL_PORT)).close()
    except OSError:
        return f"{HOST}:0"  # The system chooses the port.
    return f"{HOST}:{USUAL_PORT}"
