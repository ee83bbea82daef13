"""An asset's keys that say where on the server each of its tags is."""

import base64
import re
import uuid
from typing import NamedTuple

from tdn.service.sources.base import Demand
from tdn.tables.tags import listing

MOST_INDEX, MOST_NUMBER = 2**16 - 1, 2**32 - 1  # What the protocol has room for.
EXAMPLE = '"nsu=urn:plant;s=Line1.{tag}"'

_NODE = re.compile(r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?(?P<kind>[isgb])=(?P<id>.+)")
_PLACEHOLDER = re.compile(r"\{(\w*)\}")

Identifier = int | str | uuid.UUID | bytes


class ById(NamedTuple):
    namespace: int | str  # Its index, or its URI.
    identifier: Identifier


class ByName(NamedTuple):
    folder: tuple[str, ...]  # Browse names, from Objects down.
    name: str


Address = ById | ByName


def read_addresses(demand: Demand) -> dict[str, Address]:
    section, nodes = demand.section, demand.section.section("nodes")
    for tag in nodes.names():
        if tag not in demand.tags:
            nodes.fail(tag, f"The asset has no such tag. It has: {listing(demand.tags)}.")
    others = [tag for tag in demand.tags if not nodes.has(tag)]
    template, folder = _template(demand), section.text("folder")
    if folder and (template or not others):
        section.fail("folder", "Every tag has its node, so none is looked for. Remove this key.")
    path = tuple(name for name in folder.split("/") if name)

    addresses: dict[str, Address] = {}
    for tag in demand.tags:
        if tag in others and not template:
            addresses[tag] = ByName(path, tag)
            continue
        owner, key = (section, "node") if tag in others else (nodes, tag)
        text = _filled(template, demand.asset, tag) if tag in others else nodes.text(tag)
        address = parse_node(text)
        if address is None:
            owner.fail(
                key, f'{text!r} is no node id. Give one like "nsu=urn:plant;s=T1" or "ns=2;i=7".'
            )
        if address in addresses.values():
            owner.fail(key, f"Two tags have the node {text}. Give each its own.")
        addresses[tag] = address
    return addresses


def parse_node(text: str) -> ById | None:
    """Stricter than asyncua, which passes over the parts that it does not know."""
    found = _NODE.fullmatch(text)
    if found is None:
        return None
    index = int(found["index"] or 0)
    identifier = _identifier(found["kind"], found["id"])
    if identifier is None or index > MOST_INDEX:
        return None
    return ById(found["uri"] or index, identifier)


def _identifier(kind: str, text: str) -> Identifier | None:
    if kind == "s":
        return text
    if kind == "i":
        return int(text) if re.fullmatch("[0-9]{1,10}", text) and int(text) <= MOST_NUMBER else None
    try:
        return uuid.UUID(text) if kind == "g" else base64.b64decode(text, validate=True)
    except ValueError:
        return None


def _template(demand: Demand) -> str:
    template = demand.section.text("node")
    names = set(_PLACEHOLDER.findall(template))
    if template and names not in ({"tag"}, {"tag", "asset"}):
        demand.section.fail("node", f"It must hold {{tag}} and may hold {{asset}}: {EXAMPLE}.")
    return template


def _filled(template: str, asset: str, tag: str) -> str:
    return _PLACEHOLDER.sub(lambda found: tag if found[1] == "tag" else asset, template)
