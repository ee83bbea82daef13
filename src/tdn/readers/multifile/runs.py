"""Whether sources to fit on are parts of one record, or runs of their own."""

import itertools

import numpy as np

from tdn.readers.multifile.blocks import Block
from tdn.readers.multifile.joining import Join, require_shared_tags
from tdn.readers.multifile.spooling import Spooled
from tdn.tables.table import Table
from tdn.tables.tags import tag_key

# Exports may differ on a row or two where they meet. Separate runs differ all along.
LEAST_DIFFERING_ROWS = 10


def as_runs(converted: Spooled, name: str) -> list[tuple[str, Table]]:
    by_source = {
        source: list(blocks)
        for source, blocks in itertools.groupby(converted.blocks, lambda block: block.source)
    }
    notes = list(converted.notes)
    if _have_one_timeline(converted.blocks):
        join = Join(converted.blocks, notes)
        table = join.whole()
        if not (_mostly_disagree(join) and _share_a_tag(by_source)):
            return [(name, table)]
        if table.clock != "number":
            example = join.overlaps.disagreements()[0]
            notes.append(f"Taken as separate runs, as they differ at the same times: {example}")
    else:
        require_shared_tags(converted.blocks)
    runs = [(source, Join(blocks, []).whole()) for source, blocks in by_source.items()]
    runs[0][1].notes[:0] = notes
    return runs


def _have_one_timeline(blocks: list[Block]) -> bool:
    clocks = {block.heading.clock for block in blocks}
    if clocks == {"number"}:
        return not any((np.diff(block.load()[0]) < 0).any() for block in blocks)
    return clocks <= {"utc", "local"}


def _mostly_disagree(join: Join) -> bool:
    differing = join.overlaps.differing_rows
    return differing >= LEAST_DIFFERING_ROWS and 2 * differing > join.overlaps.shared_rows


def _share_a_tag(by_source: dict[str, list[Block]]) -> bool:
    tags = [
        {tag_key(tag) for block in blocks for tag in block.heading.tags}
        for blocks in by_source.values()
    ]
    return bool(set.intersection(*tags))
