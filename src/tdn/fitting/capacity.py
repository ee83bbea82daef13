"""Refusing, before any work is done, a fit that has too many tags or cannot be held in memory."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from tdn.errors import TdnError
from tdn.fitting.assemble import most_rows_for_limits
from tdn.tables.runs import Split

MOST_TAGS = 5000
# The peak of a linear fit, in copies of the rows that it learns from, of the rows on which it sets
# its limits, and of a matrix of tags by tags.
ROW_COPIES, LIMIT_COPIES, MATRICES = 6, 6, 24
FEWER_TAGS = "Fit a monitor for each unit of the plant, choosing its tags with --tags or --exclude"
# By version of cgroups: the controller, its folder, its limit, and the memory that it cannot free.
CGROUPS = [
    ("", "sys/fs/cgroup", "memory.max", "anon"),
    ("memory", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
]


def require_capacity(split: Split, most_rows: int | None, far: float) -> None:
    """Only the tags that vary count, since the others are not modelled."""
    if not (runs := [run.values for run in split.train if len(run.values)]):
        return
    highest = np.fmax.reduce([np.fmax.reduce(values) for values in runs])
    lowest = np.fmin.reduce([np.fmin.reduce(values) for values in runs])
    tags = max(int((highest > lowest).sum()), 1)
    if tags > MOST_TAGS:
        raise TdnError(
            f"The data has {tags:,} tags that vary, and a monitor takes at most {MOST_TAGS:,}. "
            f"{FEWER_TAGS}."
        )
    rows = sum(map(len, runs))
    rows = min(rows, most_rows or rows)
    if (needed := bytes_needed(rows, tags, far)) > (free := free_bytes()):
        raise TdnError(
            f"A fit of {tags:,} tags on {rows:,} rows needs about {needed / 1e9:.2f} GB of memory, "
            f"and {max(free, 0) / 1e9:.2f} GB is free. {FEWER_TAGS}; or fit on fewer rows, with "
            "fit_rows=N; or give it more memory."
        )


def bytes_needed(rows: int, tags: int, far: float) -> int:
    """What a fit takes besides the data that it is given. A network takes more."""
    limit_rows = min(rows, most_rows_for_limits(tags, far))
    return 8 * tags * (ROW_COPIES * rows + LIMIT_COPIES * limit_rows + MATRICES * tags)


def free_bytes(root: Path = Path("/")) -> float:
    """The least that the machine, this process's cgroups and its own limit leave it."""
    return min(_allowances(root), default=math.inf)


def _allowances(root: Path) -> Iterator[float]:
    """A figure that this system does not give sets no bound."""
    with suppress(AttributeError, OSError, ValueError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        yield 1024 * _figure(root / "proc/meminfo", "MemAvailable:")
    with suppress(OSError, ValueError):
        limit = _figure(root / "proc/self/limits", "Max address space")
        yield limit - 1024 * _figure(root / "proc/self/status", "VmSize:")
    for controller, folder, limit_file, held in CGROUPS:
        for group in _groups(root, controller):
            with suppress(OSError, ValueError):
                limit = int((root / folder / group / limit_file).read_text())
                yield limit - _figure(root / folder / group / "memory.stat", held)


def _groups(root: Path, controller: str) -> list[Path]:
    """This process's cgroup and those above it, whose limits hold for it too."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                return [group, *group.parents]
    return []


def _figure(file: Path, name: str) -> int:
    if found := re.search(rf"^{name}\s+(\d+)", file.read_text(), re.MULTILINE):
        return int(found[1])
    raise ValueError(f"{file} gives no number for {name}")
