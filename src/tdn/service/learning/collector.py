"""Collecting one asset's rows for its first monitor. Only the scoring thread changes this."""

import json

import numpy as np

from tdn.service.rows.columns import MOST_TEXTS
from tdn.service.settings.assets import AssetSettings
from tdn.service.store import lessons, proposals
from tdn.service.store.database import Connection
from tdn.service.store.lessons import Lesson
from tdn.tables.labels import Labels, code_of
from tdn.tables.table import GAP, SECOND, Table

LONGEST_PAUSE = 60 * SECOND  # Where no period is known, a step up to this is never an outage.
FURTHER = 1.25  # After a fit has failed, it is tried again with this many times the data.


class Collector:
    def __init__(self, db: Connection, asset: int, settings: AssetSettings, lesson: Lesson) -> None:
        assert settings.learn is not None
        self._asset, self._lesson, self.learn = asset, lesson, settings.learn
        self._period = round((settings.period or 0) * SECOND)
        self.needed = round(settings.learn.seconds * SECOND)
        if lesson.recipe != settings.learn.recipe or lesson.collected < self.needed:
            lesson.recipe = settings.learn.recipe
            proposals.drop_first(db, asset)
        lessons.save(db, asset, lesson)
        self.proposal = proposals.first_of(db, asset)
        self.failure: str | None = None  # This says why the latest fit gave no monitor.

    @classmethod
    def resume(
        cls, db: Connection, asset: int, settings: AssetSettings, has_monitor: bool
    ) -> "Collector | None":
        """None if the asset is not to learn, or has learned."""
        lesson = lessons.load(db, asset)
        layout = json.dumps([settings.monitor.monitor.tags, settings.period, settings.mode_tags])
        asked = layout, settings.learn and settings.learn.recipe
        if lesson and lesson.is_done and has_monitor and (lesson.layout, lesson.recipe) == asked:
            return None
        if lesson and (lesson.is_done or lesson.layout != layout or not settings.learn):
            lessons.forget(db, asset)
            proposals.drop_first(db, asset)
            lesson = None
        return cls(db, asset, settings, lesson or Lesson(layout)) if settings.learn else None

    @property
    def is_due(self) -> bool:
        """Whether a monitor is to be fitted now."""
        return self.proposal is None and self._lesson.collected >= self.needed

    @property
    def labels(self) -> Labels:
        texts = self._lesson.mode_texts
        return {tag: {code_of(text): text for text in each} for tag, each in texts.items()}

    def progress(self) -> dict[str, object]:
        lesson = self._lesson
        phase = "proposed" if self.proposal else "fitting" if self.is_due else "collecting"
        return {
            "phase": phase,
            "progress": min(lesson.collected / self.needed, 1.0),
            "collected_seconds": lesson.collected / SECOND,
            "needed_seconds": self.needed / SECOND,
            "rows": lesson.rows,
            "proposal": self.proposal,
            "failure": self.failure,
        }

    def add(self, db: Connection, table: Table) -> None:
        """Rows without data count for nothing, and neither does the time of an outage."""
        has_data, lesson = ~np.isnan(table.values).all(axis=1), self._lesson
        if self.proposal or not has_data.any():
            return
        times = table.times[has_data].tolist()
        for time in times:
            usual = self._period or lesson.step
            step = usual if lesson.last is None else time - lesson.last
            longest = GAP * self._period or max(GAP * usual, LONGEST_PAUSE)
            lesson.collected += step if 0 <= step <= longest else usual
            lesson.last, lesson.step = time, max(step, 0)
        lesson.rows += len(times)
        lesson.mode_texts = lesson.mode_texts | {
            tag: sorted({*lesson.mode_texts.get(tag, ()), *texts.values()})[:MOST_TEXTS]
            for tag, texts in table.labels.items()
        }
        lessons.add_rows(db, self._asset, times, table.values[has_data])
        lessons.save(db, self._asset, lesson)

    def drop_from(self, db: Connection, time: int) -> None:
        """The rows from this time on have turned out to be wrongly stamped."""
        self._lesson.rows -= lessons.drop_rows(db, self._asset, time)
        self._lesson.last = None
        lessons.save(db, self._asset, self._lesson)

    def note_failure(self, text: str) -> None:
        self.failure, self.needed = text, round(FURTHER * self._lesson.collected)

    def finish(self, db: Connection) -> None:
        self._lesson.is_done = True
        lessons.drop_rows(db, self._asset)
        lessons.save(db, self._asset, self._lesson)
