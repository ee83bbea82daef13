"""Following trends from block to block: when one opens, whose it is, and when it ends."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices
from tdn.monitoring.storage.parts import Part
from tdn.monitoring.trends.model import TrendModel, smoothed
from tdn.monitoring.trends.trend import Trend
from tdn.tables.table import SECOND

MOST_TRENDS = 4  # At one time.
FADED = 0.6  # A trend ends when it has fallen to this share of its limit,
REPAIRED, REPAIR_BLOCKS = 0.4, 2  # or at once to this share of its size, for this many blocks.
EXTRAPOLATION = 0.5  # A limit grows by this share of how far the expected value is out of range.
CALM = 0.2  # Within this share of its limit, a residual is in its usual scatter.
DOMINANT = 0.7  # Beside a joint trend, one tag's own must have this share of its strength.
LOOK_AHEAD = 256  # This many blocks are tried at once while no trend is open.


class Blocks(NamedTuple):
    """The arrays have a line for each block. All but the first are (blocks, modelled tags)."""

    times: Indices  # These are the times of their last rows.
    means: Array  # These are scaled, and NaN for a tag without a value.
    highest: Array  # These two are readings.
    lowest: Array


@dataclass(eq=False)
class TrackerMemory(Part, kind="tracker memory"):
    lags: Array | None = None
    views: Array | None = None  # (window - 1, 2 * tags): the latest, before any was set free.
    means: Array | None = None  # These are the same blocks themselves.
    calm: Indices | None = None  # Each tag, and then all together, last looked usual at this time.
    trends: list[Trend] = field(default_factory=list)  # These are open, the strongest first.


class Tracker:
    def __init__(self, model: TrendModel, columns: Indices, spread: Array) -> None:
        """`columns` and `spread` give each modelled tag's position among all, and its scale."""
        self._model, self._columns, self._spread = model, columns, spread
        self._variable = {int(column): j for j, column in enumerate(columns)}

    def follow(self, blocks: Blocks, memory: TrackerMemory) -> Iterator[tuple[int, list[Trend]]]:
        """The number of each block at which a trend is open or has just ended, and those trends."""
        model, done = self._model, 0
        if memory.lags is None:
            memory.lags = model.terms.steady_at(np.nan_to_num(blocks.means[0]))
            memory.views = np.zeros((model.window - 1, 2 * model.width))
            memory.means = np.tile(model.mean, (model.window - 1, 1))
            memory.calm = np.full(model.width + 1, blocks.times[0])
        while done < len(blocks.times):
            if not memory.trends:
                done += self._skip_usual(
                    Blocks(*(x[done : done + LOOK_AHEAD] for x in blocks)), memory
                )
            if done < len(blocks.times):
                if trends := self._examine(Blocks(*(x[done] for x in blocks)), memory):
                    yield done, trends
                done += 1

    def _skip_usual(self, blocks: Blocks, memory: TrackerMemory) -> int:
        """Does for the first blocks that are whole and within all limits what `_examine` would."""
        model = self._model
        assert memory.lags is not None and memory.views is not None and memory.means is not None
        means = blocks.means[: int(np.append(np.isnan(blocks.means).any(axis=1), True).argmax())]
        if not len(means):
            return 0
        lags = memory.lags.copy()
        views = np.concatenate([memory.views, self._centred(model.views(means, lags))])
        ratios = self._ratios(smoothed(views, model.window), model.limits)
        count = int(np.append((ratios > 1).any(axis=1), True).argmax())
        if count:
            if count < len(means):
                model.terms.expand(means[:count], lags := memory.lags)
            kept = slice(count, count + model.window - 1)
            memory.lags, memory.views = lags, views[kept]
            memory.means = np.concatenate([memory.means, means])[kept]
            self._note_calm(ratios[:count], blocks.times[:count], memory)
        return count

    def _examine(self, block: Blocks, memory: TrackerMemory) -> list[Trend]:
        """One block. Tags that are missing or have a trend are set free, and so predict none."""
        model, width, time = self._model, self._model.width, int(block.times)
        assert memory.lags is not None and memory.views is not None and memory.means is not None
        missing = np.isnan(block.means)
        means = np.where(missing, memory.means[-1], block.means)
        view = model.views(means[None], memory.lags.copy())[0]
        if missing.any():  # A missing tag is taken to be what the others imply.
            means = means - self._faults(view[:width], np.flatnonzero(missing).tolist())
            view = model.views(means[None], memory.lags.copy())[0]
        views = np.vstack([memory.views, self._centred(view[None])])
        levels = np.vstack([memory.means, means])
        smooth = np.median(views, axis=0)
        latest = views[-REPAIR_BLOCKS:]

        expected = means - view[:width]
        beyond = np.maximum(model.known_range[0] - expected, expected - model.known_range[1])
        limits = model.limits + EXTRAPOLATION * np.maximum(beyond, 0)
        ratios = self._ratios(smooth[None], limits)[0]
        bar = max([1, *(DOMINANT * ratios[-1] for x in memory.trends if x.is_joint)])
        old = {self._variable[x.tag]: x for x in memory.trends if not x.is_joint}
        free = self._blamed(smooth[:width], latest[:, :width], limits * bar, list(old), missing)
        sizes, now = self._faults(smooth[:width], free), self._faults(latest[:, :width], free)

        for x in memory.trends:  # A joint trend that turns out to be its tag's own becomes that.
            if x.is_joint and (j := self._variable[x.tag]) in free:
                old[j] = dataclasses.replace(x, is_joint=False)
                memory.trends = [other for other in memory.trends if other is not x]

        trends = []
        for j in free:
            if missing[j]:  # Nothing new is known of it, so it stands.
                trends.append(old[j])
                continue
            trend = old.get(j) or self._opened(j, j, time, memory)
            is_repaired = j in old and (now[:, j] * self._spread[j] / trend.size < REPAIRED).all()
            strength = abs(sizes[j]) / limits[j]
            trends.append(self._next(trend, block, sizes[j], now[-1, j], strength, is_repaired))
        trends += self._joint(block, memory, views, levels, ratios[-1], bool(trends))

        self._note_calm(ratios[None], np.array([time]), memory)
        model.terms.expand((means - now[-1])[None], memory.lags)
        memory.views, memory.means = views[1:], levels[1:]
        if any(trend.end is not None for trend in trends):  # What has ended must not reopen.
            memory.views[:], memory.means[:] = views[-1], levels[-1]
        if any(
            trend.is_repaired for trend in trends
        ):  # The worn past says nothing of what is next.
            memory.lags = model.terms.steady_at(means - now[-1])
        trends.sort(key=lambda trend: (trend.end is not None, -trend.strength))
        memory.trends = [trend for trend in trends if trend.end is None]
        return trends

    def _blamed(
        self, smooth: Array, latest: Array, limits: Array, free: list[int], missing: Array
    ) -> list[int]:
        """`free`, and one tag after another that is over its limit once those are set free."""
        spill = self._model.spill
        while len(free) < MOST_TRENDS:
            rest, now = (x - self._faults(x, free) @ spill for x in (smooth, latest))
            # A free tag's size is known only so well, and the rest of it still spills.
            doubt = np.square(limits[free, None] * spill[free]).sum(axis=0)
            ratios = np.abs(rest) / np.sqrt(limits**2 + doubt)
            ratios[missing | (now * np.sign(rest) < np.abs(rest) / 2).any(axis=0)] = 0
            ratios[free] = 0
            if ratios.max() <= 1:
                break
            free = [*free, int(ratios.argmax())]
        return free

    def _faults(self, residuals: Array, free: list[int]) -> Array:
        """The faults on the `free` tags that leave them no residual. The others have zeros."""
        faults = np.zeros(residuals.shape)
        if free:
            spill = self._model.spill[np.ix_(free, free)]
            faults[..., free] = residuals[..., free] @ np.linalg.pinv(spill, 0.02)
        return faults

    def _joint(
        self,
        block: Blocks,
        memory: TrackerMemory,
        views: Array,
        levels: Array,
        strength: float,
        is_explained: bool,
    ) -> list[Trend]:
        """Slight wear on many tags, which no single tag's trend explains."""
        model, width = self._model, self._model.width
        trend = next((x for x in memory.trends if x.is_joint), None)
        now = np.linalg.norm(views[-REPAIR_BLOCKS:, width:].mean(axis=0)) / model.joint_limit
        moved = np.median(levels, axis=0) - model.mean
        if trend is None:
            if is_explained or min(strength, now) <= 1:
                return []
            j = int(np.abs(moved / model.level_spread).argmax())
            trend = self._opened(j, width, int(block.times), memory)
        j = self._variable[trend.tag]
        is_repaired = now < REPAIRED * 1.5 * trend.strength and now < 1.2
        size_now = levels[-1, j] - model.mean[j]
        return [self._next(trend, block, moved[j], size_now, strength, bool(is_repaired))]

    def _opened(self, variable: int, statistic: int, time: int, memory: TrackerMemory) -> Trend:
        assert memory.calm is not None
        tag, since = int(self._columns[variable]), min(int(memory.calm[statistic]), time)
        course = np.array([[0, 0, 1, np.nan, np.nan]])
        return Trend(tag, since, time, time, 0, 0, course, is_joint=statistic != variable)

    def _next(
        self, trend: Trend, block: Blocks, size: float, now: float, strength: float, repaired: bool
    ) -> Trend:
        """A trend that ends stays as it last stood."""
        time, j = int(block.times), self._variable[trend.tag]
        if time != trend.noticed and (repaired or strength < FADED):
            return dataclasses.replace(trend, end=time, is_repaired=bool(repaired))
        size, now = size * self._spread[j], now * self._spread[j]
        point = [
            (time - trend.since) / SECOND,
            now,
            1,
            block.highest[j] - now,
            block.lowest[j] - now,
        ]
        return trend.extended(time, float(size), float(strength), np.array(point))

    def _centred(self, views: Array) -> Array:
        """From the known state that each block is nearest to."""
        centres, width = self._model.centres, self._model.width
        if len(centres) == 1:
            return views
        distances = np.square((views[:, None, :width] - centres[:, :width]) / self._model.limits)
        white = np.square((views[:, None, width:] - centres[:, width:]) / self._model.joint_limit)
        return views - centres[(distances + white).sum(axis=2).argmin(axis=1)]

    def _ratios(self, smooth: Array, limits: Array) -> Array:
        """(blocks, tags + 1): each residual over its limit, and then the joint statistic."""
        width = self._model.width
        joint = np.linalg.norm(smooth[:, width:], axis=1) / self._model.joint_limit
        return np.column_stack([np.abs(smooth[:, :width]) / limits, joint])

    def _note_calm(self, ratios: Array, times: Indices, memory: TrackerMemory) -> None:
        assert memory.calm is not None
        is_calm = ratios < np.append(np.full(self._model.width, CALM), FADED)
        last = times[len(times) - 1 - is_calm[::-1].argmax(axis=0)]
        memory.calm = np.where(is_calm.any(axis=0), last, memory.calm)
