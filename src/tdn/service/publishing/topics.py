"""The only topics that results are published on."""

from dataclasses import dataclass
from urllib.parse import quote

from tdn.service.sources.mqtt.topics import Filters

# Gateways and controllers take orders on topics with these levels.
COMMAND_LEVELS = frozenset(
    [
        "spav1.0",
        "spbv1.0",
        "ncmd",
        "dcmd",
        "cmd",
        "cmnd",
        "command",
        "commands",
        "set",
        "write",
        "rpc",
    ]
)
LONGEST_ROOT = 200  # Characters.


@dataclass(frozen=True)
class Topics:
    root: str

    @property
    def status(self) -> str:
        return f"{self.root}/status"

    def state(self, asset: str) -> str:
        return f"{self.root}/assets/{_level(asset)}/state"

    def messages(self, asset: str) -> str:
        return f"{self.root}/assets/{_level(asset)}/messages"

    @property
    def all(self) -> Filters:
        return Filters([self.status, *(f"{self.root}/assets/+/{x}" for x in ("state", "messages"))])


def mistake_in_root(root: str) -> str | None:
    levels = root.split("/")
    is_plain = root.isprintable() and all(levels) and not set("+#") & set(root)
    if not is_plain or root.startswith("$") or len(root) > LONGEST_ROOT:
        return "Give a short topic without wildcards, $ or empty levels, as in site/tdn."
    if command := next((x for x in levels if x.strip().lower() in COMMAND_LEVELS), None):
        return f"Controllers take commands under {command}. Give results their own, as in site/tdn."
    return None


def _level(name: str) -> str:
    """Escaped as in a URL, so that no name is a wildcard, a command or another asset's."""
    level = quote(name, safe="", errors="replace")
    return f"%{ord(level[0]):02X}{level[1:]}" if level.lower() in COMMAND_LEVELS else level
