"""The whole of plant.yaml. All of it is checked before anything starts."""

import importlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tdn.service.monitor_cache import MonitorCache
from tdn.service.notifications.settings import NotifySettings, read_notify
from tdn.service.publishing.settings import PublishSettings, hide_output, read_publish
from tdn.service.settings.assets import AssetSettings, read_asset
from tdn.service.settings.section import Section
from tdn.service.settings.watching import Stamp, stamp_of
from tdn.service.sources.base import Demand, Source
from tdn.service.web.settings import WebSettings, read_web

USUAL_KEEP = 30 * 86_400
LIVE_KEYS = ("sources", "assets", "templates", "keep")  # A change of any other needs a restart.

# By the scheme of its URL, a module with `read_source(name, section, clock, demands) -> Source`.
# It is imported only if it is used.
SOURCE_MODULES = {
    "mqtt": "tdn.service.sources.mqtt.source",
    "mqtts": "tdn.service.sources.mqtt.source",
    "opc.tcp": "tdn.service.sources.opcua.source",
}


@dataclass(frozen=True)
class Written:
    """What the files say, to be compared with what they say later."""

    fixed: dict[str, Any] = field(default_factory=dict)  # By key, apart from LIVE_KEYS.
    sources: dict[str, Any] = field(default_factory=dict)
    assets: dict[str, Any] = field(default_factory=dict)  # Each with its monitor's digest.


@dataclass(frozen=True)
class Plant:
    web: WebSettings
    store: Path
    keep: float  # Seconds for which a row stays in the store.
    sources: list[Source]
    assets: list[AssetSettings]
    notify: NotifySettings | None
    monitor_cache: MonitorCache
    file: Path | None = None
    demands: dict[str, list[Demand]] = field(default_factory=dict)  # By source.
    written: Written = field(default_factory=Written)
    stamps: dict[Path, Stamp] = field(default_factory=dict)
    publish: PublishSettings | None = None


def read_plant(
    file: Path, earlier: Plant | None = None, stamps: dict[Path, Stamp] | None = None
) -> Plant:
    """The `earlier` plant's monitors, and the counts of its assets' problems, are carried over.

    Each file is entered in `stamps` before it is read, so they include one that is refused.
    """
    stamps = {} if stamps is None else stamps
    stamps[file] = stamp_of(file)
    root = Section.of_file(file)
    monitor_cache = earlier.monitor_cache if earlier else MonitorCache()
    source_sections = _named(root, "sources", '{broker: {url: "mqtt://127.0.0.1:1883"}}')
    asset_sections = _named(root, "assets", "{c1: {monitor: c1.tdn, source: broker, topic: c1}}")
    web, notify = read_web(root), read_notify(root, list(asset_sections))
    store, keep = root.path("store", f"{file.stem}.db"), root.seconds("keep", 1) or USUAL_KEEP
    publish = (
        read_publish(root.section("publish"), source_sections) if root.has("publish") else None
    )
    root.has("templates")  # A place for anchors, which `<<` merges into assets.
    root.finish()

    clocks = {name: x.choice("clock", ["receipt", "source"]) for name, x in source_sections.items()}
    monitor_files = {x.path("monitor") for x in asset_sections.values() if x.has("monitor")}
    stamps |= {path: stamp_of(path) for path in monitor_files}
    assets = [read_asset(name, x, clocks, monitor_cache) for name, x in asset_sections.items()]
    if earlier:
        problems = {x.name: x.problems for x in earlier.assets}
        assets = [replace(x, problems=problems.get(x.name, x.problems)) for x in assets]
    demands: dict[str, list[Demand]] = {name: [] for name in clocks}
    for asset in assets:
        section = asset_sections[asset.name]
        monitor = asset.monitor.monitor
        pairs = zip(asset.source_tags, monitor.tags, strict=True)
        named = [name for name, tag in pairs if monitor.mode_labels.get(tag)]
        demand = Demand(asset.name, asset.source_tags, asset.period, section, asset.problems, named)
        demands[asset.source].append(demand)
    sources = [_source(name, x, clocks[name], demands[name]) for name, x in source_sections.items()]
    for section in [*source_sections.values(), *asset_sections.values()]:
        section.finish()
    if earlier:  # A change of it waits for a restart.
        publish = earlier.publish
    if publish:
        hide_output(publish.topics, sources, asset_sections.values())
    used = [source for source in sources if demands[source.name]]
    written = _written(root, assets)
    return Plant(
        web,
        store,
        keep,
        used,
        assets,
        notify,
        monitor_cache,
        file,
        demands,
        written,
        stamps,
        publish,
    )


def _written(root: Section, assets: list[AssetSettings]) -> Written:
    keys = root.written("assets")
    return Written(
        fixed={key: root.written(key) for key in root.names() if key not in LIVE_KEYS},
        sources=root.written("sources"),
        assets={x.name: (keys[x.name], x.monitor.digest) for x in assets},
    )


def _named(root: Section, key: str, example: str) -> dict[str, Section]:
    root.require(key, example)
    section = root.section(key)
    if not section.names():
        root.fail(key, f"It is empty. Give at least one, as in {example}")
    return {name: section.section(name) for name in section.names()}


def _source(name: str, section: Section, clock: str, demands: list[Demand]) -> Source:
    section.require("url", '"mqtt://127.0.0.1:1883"')
    url = section.text("url")
    if "@" in url:
        section.fail("url", "It must hold no name or password. Use username and password_env.")
    scheme = url.partition("://")[0].lower()
    if scheme not in SOURCE_MODULES:
        section.fail("url", f"Start it with one of: {'://, '.join(SOURCE_MODULES)}://.")
    module = importlib.import_module(SOURCE_MODULES[scheme])
    source: Source = module.read_source(name, section, clock, demands)
    return source
