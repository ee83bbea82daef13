"""The section `publish` of plant.yaml."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from tdn.service.publishing.topics import Topics, mistake_in_root
from tdn.service.settings.section import Section
from tdn.service.sources.base import Source
from tdn.service.sources.mqtt.settings import USUAL_PORTS, BrokerSettings, read_broker
from tdn.service.sources.mqtt.source import MqttSource

# These are in seconds.
USUAL_EVERY = 1.0
USUAL_EXPIRY = 60.0
RENEWALS = 3  # Of an unchanged state, before it would expire.


@dataclass(frozen=True)
class PublishSettings:
    broker: BrokerSettings
    client_id: str  # Empty, if it is to be made from the store's.
    topics: Topics
    every: float
    expiry: float


def read_publish(section: Section, sources: Mapping[str, Section]) -> PublishSettings:
    if section.has("source") == section.has("url"):
        section.fail("source", "Give either an MQTT source's name as source, or a broker's url.")
    login = sources[section.choice("source", list(sources))] if section.has("source") else section
    url = login.text("url")
    if url.partition("://")[0].lower() not in USUAL_PORTS or "@" in url:
        key = "url" if login is section else "source"
        section.fail(key, "It must be a broker at mqtt:// or mqtts://, with no login in its url.")
    broker, root = read_broker(login), section.text("topic", "tdn")
    if mistake := mistake_in_root(root):
        section.fail("topic", mistake)
    every = section.seconds("every", 0.1) or USUAL_EVERY
    expiry = section.seconds("expire_after", RENEWALS * max(every, 1))
    expiry = expiry or max(USUAL_EXPIRY, RENEWALS * every)
    section.finish()
    is_borrowed = bool(broker.client_id) and login is not section  # It would evict the source.
    client_id = f"{broker.client_id}-out" if is_borrowed else broker.client_id
    return PublishSettings(broker, client_id, Topics(root), every, expiry)


def hide_output(topics: Topics, sources: Iterable[Source], assets: Iterable[Section]) -> None:
    """From every source, since two addresses may be one broker's."""
    own = topics.all
    for source in sources:
        if isinstance(source, MqttSource):
            source.own_output = own
    for asset in assets:
        if "topic" in asset.names() and any(own.matching(x) for x in asset.texts("topic")):
            asset.fail("topic", "The service publishes there. Change this topic, or publish's.")
