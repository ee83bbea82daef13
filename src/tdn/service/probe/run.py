"""Of plant.yaml, only the sources and any topics are read. No monitor or store is opened."""

from collections.abc import Iterator
from pathlib import Path

from tdn.errors import TdnError
from tdn.service.probe.listening import listen
from tdn.service.probe.report import report
from tdn.service.probe.survey import Survey
from tdn.service.settings.section import Section
from tdn.service.sources.mqtt import settings
from tdn.service.sources.mqtt.messages.routing import Dialect


def probe(file: Path, seconds: float) -> Iterator[str]:
    """The lines to print. A source that fails does not keep the others from being heard."""
    root = Section.of_file(file)
    root.require("sources", '{broker: {url: "mqtt://127.0.0.1:1883"}}')
    sources, failed, tried = root.section("sources"), [], 0
    for name in sources.names():
        section = sources.section(name)
        section.require("url", '"mqtt://127.0.0.1:1883"')
        if "@" in section.text("url"):
            section.fail("url", "It must hold no name or password. Use username and password_env.")
        if section.text("url").partition("://")[0].lower() not in settings.USUAL_PORTS:
            yield f"Source {name} is left out: only mqtt:// and mqtts:// are probed.\n"
            continue
        broker, dialects = settings.read_broker(section), _dialects(root, name)
        clock = section.choice("clock", ["receipt", "source"])
        survey, tried = Survey({text: x for text, x in dialects.items() if any(x)}), tried + 1
        yield f"Source {name}: listening to {broker.address} for {seconds:g} s."
        try:
            listen(broker, list(dialects), seconds, survey.hear)
        except TdnError as error:
            failed.append(f"Source {name}, {broker.address}: {error}")
            if not survey.messages:
                continue
        yield from report(name, clock, survey)
    if failed:
        raise TdnError("\n".join(failed))
    if not tried:
        raise TdnError(f"{file} has no MQTT source to probe. Add one under sources.")


def _dialects(root: Section, source: str) -> dict[str, Dialect]:
    """By topic filter, of the assets that the source has so far."""
    assets, found = root.section("assets"), dict[str, Dialect]()
    for name in assets.names():
        asset = assets.section(name)
        if asset.text("source", source) == source and asset.has("topic"):
            found |= dict.fromkeys(settings.read_topics(asset), settings.read_dialect(asset))
    return found
