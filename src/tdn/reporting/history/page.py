"""What the fit left out or corrected, why, and the flags that overrule it."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tdn.arrays import Array
from tdn.fitting.findings import ERROR_CODE, FROZEN, INCIDENT, SPIKE, STOP, WEAR, Finding
from tdn.fitting.prepare import Prepared
from tdn.monitoring.operation.conditions import written
from tdn.reporting.history import drawing
from tdn.tables.phrases import figure
from tdn.tables.runs import Run
from tdn.tables.table import SECOND, time_texts
from tdn.tables.tags import listing
from tdn.tables.wording import counted

MOST_CHARTS, MOST_LISTED = 24, 30  # The latter is for each kind.
MOST_NOTES, LONGEST_NOTE = 50, 1000
# Each kind has its colour and its reason. Those that change a monitor most come first.
KINDS = {
    WEAR: (
        "#e69f00",
        "The tag crept away from what the other tags imply. The creep was taken off its "
        "readings, so that the clean state is normal.",
    ),
    INCIDENT: (
        "#d1392c",
        "For a rare while, the tags stood far from what the others imply. The rows were left out.",
    ),
    STOP: ("#8c8c8c", "The plant was off, or settling after a start. The rows were left out."),
    FROZEN: ("#2e8540", "A tag that otherwise moves stood still. Its readings were left out."),
    ERROR_CODE: ("#7a5fb0", "The tag held a code in place of a reading. The codes were left out."),
    SPIKE: ("#c2379b", "A few readings lay far from those around them, and were left out."),
}


class HistoryPage:
    """It needs the training runs of the split, so make it before they are freed."""

    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.split = prepared, prepared.split
        self.firsts = np.cumsum([0, *(len(run.values) for run in self.split.train)])
        self.rows = int(self.firsts[-1])
        self.found = {kind: [x for x in prepared.findings if x.kind == kind] for kind in KINDS}

    def html(self) -> str:
        loader = FileSystemLoader(Path(__file__).parent)
        pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
        affected = [j for found in self.found.values() for x in found for j in x.tags]
        order = list(dict.fromkeys([*affected, *range(len(self.split.tags))]))
        notes = [*self.split.notes, *self.prepared.notes]
        return pages.get_template("page.html").render(
            title=listing([Path(run.name).name for run in self.split.train], 3),
            rows=self.rows,
            used=len(self.prepared.values),
            tag_count=len(self.split.tags),
            ticks=[self._when(row) for row in drawing.tick_rows(self.rows).tolist()],
            sections=[self._section(kind) for kind, found in self.found.items() if found],
            charts=[self._chart(j) for j in order[:MOST_CHARTS]],
            notes=[note[:LONGEST_NOTE] + "…" * (len(note) > LONGEST_NOTE) for note in notes],
            most_notes=MOST_NOTES,
            size=(drawing.WIDTH, drawing.HEIGHT),
        )

    def _section(self, kind: str) -> dict[str, Any]:
        found = self.found[kind]
        longest = sorted(found, key=lambda x: x.first - x.end)[:MOST_LISTED]
        running = self.prepared.running
        return {
            "heading": counted(len(found), "period") + " of wear"
            if kind == WEAR
            else counted(len(found), kind),
            "kind": kind,
            "colour": KINDS[kind][0],
            "reason": KINDS[kind][1],
            "rule": running.describe(self.split.tags) if running and kind == STOP else None,
            "never_off": self._never_off() if kind == STOP else None,
            "items": [self._item(x) for x in sorted(longest, key=lambda x: x.first)],
            "more": len(found) - len(longest),
        }

    def _item(self, finding: Finding) -> dict[str, Any]:
        tags = [self.split.tags[j] for j in finding.tags]
        unit = self.split.units.get(tags[0], "") if tags else ""
        size = f"{'+' * (finding.size > 0)}{figure(finding.size, 2)} {unit}"
        return {
            "tags": ", ".join(tags),
            "first": self._when(finding.first),
            "last": self._when(finding.end - 1),
            "rows": finding.end - finding.first,
            "size": size if finding.kind == WEAR else "",
            "keep": " ".join(self._keep(tag) for tag in tags),
            "exclude": self._exclude(finding) if finding.kind == WEAR else "",
        }

    def _keep(self, tag: str) -> str:
        """A tag's own name is tried before any pattern, so it needs only the shell's quotes."""
        return f"--keep{'=' if tag.startswith('-') else ' '}{shlex.quote(tag)}"

    def _exclude(self, finding: Finding) -> str:
        """A period ends before its END, so that is just after the last row."""
        (run, first), (last_run, last) = map(self._place, (finding.first, finding.end - 1))
        if run.times is None or last_run.times is None:
            return ""
        if run.clock == "row" and len(self.split.train) > 1:
            return ""  # The numbers would hit the rows of every file.
        step = 1 if run.clock == "row" else round((self.split.period or 1) * SECOND)
        bounds = np.array([run.times[first], last_run.times[last] + step])
        if bounds[0] >= bounds[1]:
            return ""
        return shlex.join(["--exclude-period", *time_texts(bounds, run.clock)])

    def _never_off(self) -> str:
        """A condition that every row meets."""
        known = [int(np.isfinite(self._column(j)).sum()) for j in range(len(self.split.tags))]
        always = [">", ["tag", int(np.argmax(known))], ["number", -1e30]]
        return shlex.join(["--running", written(always, self.split.tags)])

    def _chart(self, j: int) -> dict[str, Any]:
        tag, readings = self.split.tags[j], self._column(j)
        own = {
            kind: [x for x in found if j in x.tags or kind in (STOP, INCIDENT)]
            for kind, found in self.found.items()
        }
        clean = np.full(self.rows, np.nan)
        for finding in own[WEAR]:
            assert finding.corrected is not None
            clean[finding.corrected[0]] = finding.corrected[1]
        scale = drawing.scale_of(readings, clean)
        return {
            "tag": tag,
            "unit": self.split.units.get(tag, ""),
            "scale": [figure(bound, 4) for bound in scale],
            "readings": drawing.line(readings, scale),
            "clean": drawing.line(clean, scale),
            "bands": [
                (KINDS[kind][0], drawing.bands(x, self.rows)) for kind, x in own.items() if x
            ],
        }

    def _column(self, j: int) -> Array:
        return np.concatenate([run.values[:, j] for run in self.split.train])

    def _place(self, row: int) -> tuple[Run, int]:
        at = int(np.searchsorted(self.firsts, row, side="right")) - 1
        return self.split.train[at], row - int(self.firsts[at])

    def _when(self, row: int) -> str:
        run, row = self._place(row)
        if run.times is None or run.clock == "row":
            return f"row {row if run.times is None else run.times[row]}"
        return time_texts(run.times[row : row + 1], run.clock)[0].replace("T", " ")
