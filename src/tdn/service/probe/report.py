"""A survey in words, with the lines for plant.yaml. What a sender wrote stays text in both."""

import json
import re
from collections.abc import Iterator

from tdn.service.probe.survey import SPARKPLUG, Device, Sighting, Survey
from tdn.tables.tags import listing

MOST_SHOWN, MOST_TAGS_SHOWN = 100, 30


def report(source: str, clock: str, survey: Survey) -> Iterator[str]:
    devices = sorted(survey.devices.items())
    if not survey.messages:
        yield "Nothing came. Listen for longer, as with --probe 120, or check the broker's ACL."
    for device, seen in devices[:MOST_SHOWN]:
        yield from _described(device, seen, clock)
    for topic, why in sorted(survey.unread.items())[:MOST_SHOWN]:
        yield f"\n{_printable(topic)}: not read, since {_printable(why)}"
    if survey.is_cut_short or max(len(devices), len(survey.unread)) > MOST_SHOWN:
        yield "\nThere is more than is shown here."
    usable = [
        device for device, seen in devices[:MOST_SHOWN] if seen.latest or device.form == SPARKPLUG
    ]
    if usable:
        yield "\nTo paste into plant.yaml. Fit each monitor on tags of these names, or give tags:\n"
        yield "assets:"
    names: set[str] = set()
    for device in usable:
        name = _name(device, names)
        keys = f"monitor: {name}.tdn, source: {_quoted(source)}, topic: {_quoted(device.topic)}"
        if device.selection:
            pairs = ", ".join(f"{_quoted(key)}: {_quoted(x)}" for key, x in device.selection if x)
            keys += f", select: {{{pairs}}}"
        yield f"  {name}: {{{keys}}}"


def _described(device: Device, seen: Sighting, clock: str) -> Iterator[str]:
    about = [f"{key}: {x}" for key, x in device.selection] + [device.prefix] * bool(device.prefix)
    title = f"{device.topic} ({', '.join(about)})" if about else device.topic
    count = f"{seen.messages:,} message{'s' * (seen.messages != 1)}"
    count += f", {seen.retained:,} retained" * bool(seen.retained)
    rate = "" if seen.interval is None else f", each tag every {seen.interval:.3g} s"
    yield f"\n{_printable(title)}: {device.form}, {count}{rate}"
    if device.form == SPARKPLUG:
        yield "  Its tags are named in its birth, which a probe does not ask for."
        return
    tags = [_printable(f"{tag} = {value}") for tag, value in seen.latest.items()]
    yield f"  {len(tags):,} tag{'s' * (len(tags) != 1)}: {listing(tags, MOST_TAGS_SHOWN)}"
    if not seen.has_times:
        yield "  No time was found, so it needs clock: receipt, or paths with a time."
    elif clock != "source":
        yield "  It has times of its own. To use them, give the source clock: source."


def _name(device: Device, taken: set[str]) -> str:
    words = re.findall("[a-z0-9]+", (device.prefix or device.topic).lower())
    name = stem = "-".join(words[-2:])[:40] or "asset"
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    taken.add(name)
    return name


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _printable(text: str) -> str:
    return "".join(x if x.isprintable() else "?" for x in text[:300])
