"""The keys of plant.yaml that only an MQTT source knows."""

import ssl
from dataclasses import dataclass
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from tdn.service.settings.secrets import Secret
from tdn.service.settings.section import Section
from tdn.service.sources.mqtt.messages.paths import Paths, mistake_in_path
from tdn.service.sources.mqtt.messages.routing import Dialect
from tdn.service.sources.mqtt.topics import LONGEST_TEXT, mistake_in

USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883}
TLS_KEYS = ("ca", "certificate", "key")


@dataclass(frozen=True)
class BrokerSettings:
    address: str
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str
    password: Secret | None
    client_id: str  # Empty, if it is to be made from the store's.


def read_broker(section: Section) -> BrokerSettings:
    scheme, host, port = _url(section)
    username, password = _short_text(section, "username"), section.secret("password")
    if password and not username:
        section.fail("password_env", "A password needs a name. Add username.")
    if password and not _fits(password.value):
        section.fail("password_env", "The variable holds no password that MQTT can carry.")
    for key in TLS_KEYS:
        if section.has(key) and scheme != "mqtts":
            section.fail(key, "It is for TLS. Start the url with mqtts://, or remove this key.")
    return BrokerSettings(
        address=f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}",
        host=host,
        port=port,
        tls=_tls(section) if scheme == "mqtts" else None,
        username=username,
        password=password,
        client_id=_short_text(section, "client_id"),
    )


def read_zone(section: Section, clock: str) -> ZoneInfo:
    if section.has("timezone") and clock != "source":
        section.fail("timezone", "It is for the messages' times. Add clock: source, or remove it.")
    return section.zone("timezone")


def read_topics(section: Section) -> list[str]:
    """Of an asset."""
    section.require("topic", "plant/c1")
    topics = section.texts("topic")
    if not topics:
        section.fail("topic", "It is empty. Give at least one, as in topic: plant/c1")
    for topic in topics:
        if mistake := mistake_in(topic):
            section.fail("topic", mistake)
    return list(dict.fromkeys(topics))


def read_selection(section: Section) -> dict[str, str]:
    """Of an asset: what a message must say of itself, to be the asset's."""
    selection = section.section("select")
    return {key: selection.text(key) for key in sorted(selection.names())}


def read_dialect(section: Section) -> Dialect:
    """Of an asset."""
    good = tuple(section.texts("good_quality"))
    if not section.has("paths"):
        return Dialect(None, good)
    given = section.section("paths")
    given.require("value", "data.reading")
    paths = {key: given.text(key) for key in Paths._fields}
    given.finish()
    for key, path in paths.items():
        if path and (mistake := mistake_in_path(path)):
            given.fail(key, mistake)
    return Dialect(Paths(**paths), good)


def _url(section: Section) -> tuple[str, str, int]:
    mend = "Give a host, and a port from 1 to 65535 if need be, as in mqtt://127.0.0.1:1883."
    try:
        url = urlsplit(section.text("url"))
        host, port = url.hostname or "", url.port
        host.encode("idna")
    except ValueError:
        section.fail("url", mend)
    if not host or port == 0 or " " in host:
        section.fail("url", mend)
    if url.path not in ("", "/") or url.query or url.fragment:
        section.fail("url", "End it after the port. Each asset names its own topic.")
    return url.scheme, host, port or USUAL_PORTS[url.scheme]


def _short_text(section: Section, key: str) -> str:
    text = section.text(key)
    if not _fits(text) or not text.isprintable():
        section.fail(key, f"Give printable text of at most {LONGEST_TEXT:,} bytes.")
    return text


def _fits(text: str) -> bool:
    try:
        return len(text.encode()) <= LONGEST_TEXT
    except UnicodeEncodeError:
        return False


def _tls(section: Section) -> ssl.SSLContext:
    """It checks the broker's certificate and its host name."""
    authority, certificate, key = (section.existing_file(key) for key in TLS_KEYS)
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError:
        section.fail("ca", "It holds no certificate. Give the authority's, as a PEM file.")
    if key and not certificate:
        section.fail("key", "A key needs its certificate. Add certificate.")
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")  # Or OpenSSL would prompt.
        except OSError:
            section.fail(
                "key" if key else "certificate",
                "Give the certificate and its own key as PEM files, the key without a passphrase.",
            )
    return context
