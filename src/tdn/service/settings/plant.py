"""The whole of plant.yaml. All of it is checked before anything starts."""

import importlib
from dataclasses import dataclass
from pathlib import Path

from tdn.service.monitor_cache import MonitorCache
from tdn.service.notifications.settings import NotifySettings, read_notify
from tdn.service.settings.assets import AssetSettings, read_asset
from tdn.service.settings.section import Section
from tdn.service.sources.base import Demand, Source
from tdn.service.web.settings import WebSettings, read_web

USUAL_KEEP = 30 * 86_400

# By the scheme of its URL, a module with `read_source(name, section, clock, demands) -> Source`.
# It is imported only if it is used.
SOURCE_MODULES = {
    "mqtt": "tdn.service.sources.mqtt.source",
    "mqtts": "tdn.service.sources.mqtt.source",
    "opc.tcp": "tdn.service.sources.opcua.source",
}


@dataclass(frozen=True)
class Plant:
    web: WebSettings
    store: Path
    keep: float  # Seconds for which a row stays in the store.
    sources: list[Source]
    assets: list[AssetSettings]
    notify: NotifySettings | None
    monitor_cache: MonitorCache


def read_plant(file: Path) -> Plant:
    root, monitor_cache = Section.of_file(file), MonitorCache()
    source_sections = _named(root, "sources", '{broker: {url: "mqtt://127.0.0.1:1883"}}')
    asset_sections = _named(root, "assets", "{c1: {monitor: c1.tdn, source: broker, topic: c1}}")
    web, notify = read_web(root), read_notify(root, list(asset_sections))
    store, keep = root.path("store", f"{file.stem}.db"), root.seconds("keep", 1) or USUAL_KEEP
    root.has("templates")  # A place for anchors, which `<<` merges into assets.
    root.finish()

    clocks = {name: x.choice("clock", ["receipt", "source"]) for name, x in source_sections.items()}
    assets = [read_asset(name, x, clocks, monitor_cache) for name, x in asset_sections.items()]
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
    used = [source for source in sources if demands[source.name]]
    return Plant(web, store, keep, used, assets, notify, monitor_cache)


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
