"""What a file's name says: its tag, if its column is called "value", and its day."""

import contextlib
import itertools
import re
from datetime import date
from pathlib import Path

from tdn.readers.multifile.blocks import Block
from tdn.readers.text.cells import is_named

_SUFFIX = re.compile(r"\.(?:csv|tsv|txt|dat|xlsx|parquet|jsonl?|ndjson)?(?:\.?gz)?$", re.IGNORECASE)
_DAY = r"(?:19|20)\d\d(?:[-_.][01]\d(?:[-_.][0-3]\d)?|[01]\d[0-3]\d)"
_DATE = re.compile(rf"^{_DAY}(?:[-_. ]+|$)|[-_. ]+{_DAY}$")
_PART = re.compile(r"[-_. ]+(?:part|chunk|page)[-_. ]?\d+$", re.IGNORECASE)
_WHOLE_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_./]?)([01]\d)\2([0-3]\d)(?!\d)")


def day_in_name(source: str) -> date | None:
    """The last date in a path, such as 2025-03-14, 20250314 or 2025/03/14."""
    for year, _, month, day in _WHOLE_DAY.findall(Path(source).as_posix())[-1:]:
        with contextlib.suppress(ValueError):
            return date(int(year), int(month), int(day))
    return None


def named_by_file(blocks: list[Block], files: set[str]) -> list[Block]:
    """Files that follow one another in time are days of one tag, and keep its name."""
    generic = [block for block in blocks if block.source in files and _is_generic(block)]
    tags = {block.source: _stem(block.source) for block in generic}
    if len(set(tags.values())) < len(generic) and not _side_by_side(generic, tags):
        tags = {block.source: Path(block.source).resolve().parent.name for block in generic}
    if len(generic) == len(blocks) and not _side_by_side(generic, tags):
        return blocks
    return [b.renamed(tags[b.source]) if tags.get(b.source) else b for b in blocks]


def _is_generic(block: Block) -> bool:
    heading = block.heading
    if block.long or len(heading.tags) != 1 or heading.clock == "row":
        return False
    return not heading.named or is_named(heading.tags[0], "value")


def _stem(source: str) -> str:
    return _DATE.sub("", _PART.sub("", _SUFFIX.sub("", Path(source).name)))


def _side_by_side(blocks: list[Block], tags: dict[str, str]) -> bool:
    """Whether files of different names cover mostly the same time."""
    for one, other in itertools.pairwise(sorted(blocks, key=lambda block: block.first)):
        shared = min(one.last, other.last) - other.first
        shorter = min(one.last - one.first, other.last - other.first)
        if tags[one.source] != tags[other.source] and 2 * shared >= shorter:
            return True
    return False
