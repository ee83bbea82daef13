"""Sparkplug's topics, which are spBv1.0/GROUP/KIND/NODE, and then /DEVICE for a device's."""

from typing import NamedTuple

from tdn.service.settings.section import Section
from tdn.service.sources.mqtt.settings import read_topics

PREFIX = "spBv1.0/"
NODE_KINDS, DEVICE_KINDS = ("NBIRTH", "NDATA", "NDEATH"), ("DBIRTH", "DDATA", "DDEATH")


class Address(NamedTuple):
    """In an asset's, + stands for any name, and a device of # for the node and all its devices."""

    group: str
    node: str
    device: str  # Empty for the node itself.

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    @property
    def subscription(self) -> str:
        """A node numbers its messages across all its devices, so all must be heard."""
        return f"{PREFIX}{self.group}/+/{self.node}/#"

    def covers(self, other: "Address") -> bool:
        is_its_node = self.group in ("+", other.group) and self.node in ("+", other.node)
        is_any = self.device == "#" or (self.device == "+" and other.device != "")
        return is_its_node and (is_any or self.device == other.device)


def read_addresses(section: Section) -> list[Address]:
    """Of an asset. There are none if its topics are not Sparkplug's."""
    topics = read_topics(section)
    addresses = [_address(topic, section) for topic in topics if topic.startswith(PREFIX)]
    if 0 < len(addresses) < len(topics):
        section.fail("topic", f"Either all must begin with {PREFIX}, or none.")
    if addresses and section.has("select"):
        section.fail("select", "It is not for Sparkplug. Name the device in topic.")
    return addresses


def _address(topic: str, section: Section) -> Address:
    """Whichever kind the topic names, births, data and deaths are all needed."""
    levels = topic.split("/")[1:]
    if levels[-1] == "#":
        levels[-1:] = ["+"] * (4 - len(levels)) + ["#"]
    if len(levels) == 5 and levels[-1] == "#":
        levels.pop()
    is_shaped = len(levels) in (3, 4) and all(levels)
    if not is_shaped or levels[1] not in ("+", *NODE_KINDS, *DEVICE_KINDS):
        section.fail("topic", f"Give Sparkplug's as {PREFIX}GROUP/+/NODE/DEVICE, or end it with #.")
    return Address(levels[0], levels[2], levels[3] if len(levels) == 4 else "")


def kind_and_sender(topic: str) -> tuple[str, Address] | None:
    """None for what no node sends, such as a command or a host's state."""
    levels = topic.split("/")[1:]
    if len(levels) == 3 and levels[1] in NODE_KINDS:
        return levels[1], Address(levels[0], levels[2], "")
    if len(levels) == 4 and levels[1] in DEVICE_KINDS:
        return levels[1], Address(levels[0], levels[2], levels[3])
    return None
