"""A fleet on disk: ordinary monitors, and an index that says whose each is."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from tdn.errors import TdnError
from tdn.files import write_atomically
from tdn.readers.multifile.finding import FLEET_INDEX

FORMAT = 1
# Safe on any system. Windows keeps the excepted names for devices.
_PLAIN = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][\w-]{0,60}", re.I | re.ASCII)
_FILE = re.compile(r"\w[\w.-]*\.tdn", re.ASCII)


@dataclass(frozen=True)
class Fleet:
    by: str  # The column that names the assets.
    monitors: dict[str, str]  # The file of each asset.
    failed: dict[str, str]  # Why an asset has none.

    def save(self, folder: Path) -> None:
        index = {"format": FORMAT, **asdict(self)}
        write_atomically(folder / FLEET_INDEX, json.dumps(index, indent=2, ensure_ascii=False))


def is_fleet(folder: Path) -> bool:
    return (folder / FLEET_INDEX).is_file()


def load_fleet(folder: Path) -> Fleet:
    path = folder / FLEET_INDEX
    if not is_fleet(folder):
        raise TdnError(f"{folder} has no {FLEET_INDEX}. Give a folder made by tdn fit --by.")
    damaged = TdnError(f"{path} is damaged. Restore it, or fit the fleet again.")
    try:
        index = json.loads(path.read_bytes())
        version = index["format"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise damaged from error
    if version != FORMAT:
        raise TdnError(f"{path} has format {version!r}, and this tdn reads {FORMAT}. Upgrade tdn.")
    fleet = Fleet(index.get("by"), index.get("monitors"), index.get("failed"))
    if not (isinstance(fleet.by, str) and _is_texts(fleet.monitors) and _is_texts(fleet.failed)):
        raise damaged
    if not all(map(_FILE.fullmatch, fleet.monitors.values())):
        raise damaged
    return fleet


def _is_texts(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(text, str) for text in value.values())


def asset_of(monitor: Path) -> str:
    """Whose monitor this is, by the index beside it."""
    monitors = load_fleet(monitor.parent).monitors if is_fleet(monitor.parent) else {}
    for asset, file in monitors.items():
        if file == monitor.name:
            return asset
    raise TdnError(
        f"No {FLEET_INDEX} beside {monitor} says whose monitor it is. Give a monitor in a fleet's "
        "folder, or one asset's data without --by."
    )


def file_names(assets: Sequence[str]) -> dict[str, str]:
    """A name is text, not a path. Unless it is plain and unlike the others, it gets a digest."""
    alike = Counter(asset.casefold() for asset in assets)
    names = {}
    for asset in assets:
        if _PLAIN.fullmatch(asset) and alike[asset.casefold()] == 1:
            names[asset] = f"{asset}.tdn"
        else:
            words = "-".join(re.findall(r"\w+", asset, re.ASCII))[:60]
            digest = hashlib.sha256(asset.encode()).hexdigest()[:10]
            names[asset] = f"{words}_.{digest}.tdn"
    return names
