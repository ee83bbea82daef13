"""The keys of an asset that learns its first monitor from its own rows."""

import json
import re
from dataclasses import dataclass

from tdn.errors import TdnError
from tdn.monitoring.operation.running import Running
from tdn.service.settings.section import Section
from tdn.tables.tags import listing, tag_key

DESCRIBING = ("inputs", "modes", "angles", "running", "settle")  # A sister's monitor has these.
MODEL_NAME = re.compile(r"[a-z][a-z0-9_]{0,49}")


@dataclass(frozen=True)
class LearnSettings:
    seconds: float
    model: str
    inputs: list[str]
    modes: list[str]
    angles: list[str]
    running: str | None
    settle: str | None

    @property
    def recipe(self) -> str:
        """What shapes the monitor, as text to store and compare."""
        keys = self.model, self.inputs, self.modes, self.angles, self.running, self.settle
        return json.dumps(keys)


def read_tags(section: Section) -> tuple[list[str], bool]:
    """The tags of an asset without a monitor, and whether each is given its name at the source."""
    section.require("tags", "[TI-201, PI-301]")
    try:
        tags, are_renamed = section.section("tags").names(), True
    except TdnError:
        tags, are_renamed = section.texts("tags"), False
    if not tags or not all(tag.strip() for tag in tags):
        section.fail("tags", "Name the tags to learn, as in [TI-201, PI-301].")
    if len(set(map(tag_key, tags))) < len(tags):
        section.fail("tags", "A tag is named twice. Name each once.")
    return tags, are_renamed


def read_learning(section: Section, tags: list[str], period: float | None) -> LearnSettings | None:
    seconds = section.seconds("learn", 1)
    for key in (*DESCRIBING, "model"):
        if section.has(key) and seconds is None:
            section.fail(key, "It is for an asset that learns. Remove it, or add learn: 14d.")
        if section.has(key) and key in DESCRIBING and section.has("monitor"):
            section.fail(key, "This is taken from the monitor. Remove one of the two keys.")
    if seconds is None:
        return None
    inputs, modes, angles = (_among(section, key, tags) for key in ("inputs", "modes", "angles"))
    if both := [tag for tag in modes if tag in inputs]:
        section.fail("modes", f"{listing(both)} cannot be both an input and a mode.")
    if set(tags) <= {*inputs, *modes}:
        section.fail("tags", "All are inputs or modes. Add the tags that are to be watched.")
    running, settle = section.text("running") or None, section.text("settle") or None
    if settle and not running:
        section.fail("settle", "It needs a running condition. Add one such as power > 50.")
    for key, settling in (("running", None), ("settle", settle)) if running else ():
        try:
            Running.declared(running or "", tags, settling, period or 1)
        except TdnError as error:
            section.fail(key, str(error))
    if not MODEL_NAME.fullmatch(model := section.text("model", "auto")):
        section.fail("model", "Give a name as for tdn fit, such as auto or hotelling.")
    return LearnSettings(seconds, model, inputs, modes, angles, running, settle)


def _among(section: Section, key: str, tags: list[str]) -> list[str]:
    names = section.texts(key) if section.has(key) else []
    if strangers := [name for name in names if name not in tags]:
        section.fail(key, f"{listing(strangers)} is not among the tags. Add it there too.")
    return list(dict.fromkeys(names))
