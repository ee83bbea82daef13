"""The keys of plant.yaml that concern the page: `listen`, `users`, `tls`, `hosts`, `timezone`."""

import ipaddress
import re
import ssl
from dataclasses import dataclass
from typing import NoReturn

from tdn.service.settings.secrets import Secret
from tdn.service.settings.section import Section

USUAL_ADDRESS = "127.0.0.1:8080"
LARGEST_PORT = 65_535
LONGEST_USER = 100  # As for any author.
HOST_NAME = r"[a-z0-9_-]+(?:\.[a-z0-9_-]+)*"

_ADDRESS = re.compile(rf"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<host>{HOST_NAME})):(?P<port>[0-9]{{1,5}})")


@dataclass(frozen=True)
class WebSettings:
    host: str
    port: int
    users: dict[str, Secret]  # Each one's password. Without any, nobody is asked.
    tls: ssl.SSLContext | None
    hosts: frozenset[str]  # Further names by which the page is reached.
    timezone: str | None = None  # The plant's, in which the page shows times.


def read_web(root: Section) -> WebSettings:
    host, port = _address(root)
    users = _users(root)
    if not users and not is_loopback(host):
        root.fail(
            "listen",
            f"Other machines could reach {host}, so it needs authentication. Listen on 127.0.0.1, "
            "or add users, as in users: {operator: {password_env: TDN_PASSWORD}}",
        )
    timezone = root.zone("timezone").key if root.has("timezone") else None
    return WebSettings(host, port, users, _tls(root), _hosts(root), timezone)


def is_loopback(host: str) -> bool:
    """No name is looked up, since the answer could change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(root: Section) -> tuple[str, int]:
    text = root.text("listen", USUAL_ADDRESS)
    found = _ADDRESS.fullmatch(text.lower())
    if not found or int(found["port"]) > LARGEST_PORT:
        root.fail(
            "listen",
            f"It is {text!r}. Give an address and a port up to {LARGEST_PORT}, "
            f'as in {USUAL_ADDRESS} or "[::1]:8080".',
        )
    return found["six"] or found["host"], int(found["port"])


def _users(root: Section) -> dict[str, Secret]:
    section, users = root.section("users"), {}
    if root.has("users") and not section.names():
        root.fail("users", "It is empty. Give one, as in {operator: {password_env: TDN_PASSWORD}}")
    for name in section.names():
        if ":" in name or not name.isprintable() or len(name) > LONGEST_USER:
            section.fail(name, f"Give a name of at most {LONGEST_USER} characters, with no colon.")
        user = section.section(name)
        password = user.secret("password")
        user.finish()
        if password is None:
            user.fail("password_env", "It is missing. Add it, as in password_env: TDN_PASSWORD")
        users[name] = password
    return users


def _tls(root: Section) -> ssl.SSLContext | None:
    if not root.has("tls"):
        return None
    section = root.section("tls")
    section.require("certificate", "page.crt")
    section.require("key", "page.key")
    certificate, key = section.existing_file("certificate"), section.existing_file("key")
    section.finish()

    def refuse_to_ask() -> NoReturn:
        section.fail("key", "It is encrypted. Give a plain one that only this user can read.")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(str(certificate), key, refuse_to_ask)
    except OSError:
        root.fail("tls", "These are not a certificate and its key. Give both as PEM files.")
    return context


def _hosts(root: Section) -> frozenset[str]:
    names = [name.lower() for name in root.texts("hosts")]
    for name in names:
        if not re.fullmatch(HOST_NAME, name):
            root.fail("hosts", f"It has {name!r}. Give bare names, as in plant.example.org.")
    return frozenset(names)
