"""The rows of a fleet, an asset at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tdn.errors import warn
from tdn.readers.multifile.blocks import Block
from tdn.readers.multifile.finding import find_sources
from tdn.readers.multifile.spooling import Complain, spooled
from tdn.readers.options import ReadOptions
from tdn.tables.tags import ASSET_MARK


@contextmanager
def read_assets(
    data: Any, options: ReadOptions, complain: Complain | None = None
) -> Iterator[dict[str, list[Block]]]:
    """Each asset's blocks, to be joined apart from the others, whose clocks may differ."""
    found = find_sources(data)
    with spooled(found.sources, options, complain) as converted:
        warn(*found.notes, *(note.replace(ASSET_MARK, "/") for note in converted.notes))
        assets: dict[str, list[Block]] = {}
        for block in converted.blocks:
            (marked,) = block.heading.tags
            asset, _, tag = marked.partition(ASSET_MARK)
            assets.setdefault(asset, []).append(block.renamed(tag))
        yield dict(sorted(assets.items()))
