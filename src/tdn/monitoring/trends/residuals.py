"""Each tag's reading less what the trend model expects, whether or not it has a trend."""

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.trends.watch import TrendMemory


def slow_residuals(monitor: Pipeline, memory: TrendMemory | None) -> Array:
    """By tag and in its units, over the latest whole block. It is NaN where none is known.

    A tag with an open trend is kept from showing in the residuals of those that it predicts.
    """
    model, scaling = monitor.trend_model, monitor.scaling
    found = np.full(len(monitor.tags), np.nan)
    if model is None or memory is None or memory.tracker.views is None:
        return found
    residuals = memory.tracker.views[-1, : model.width]
    trending = [trend.tag for trend in memory.open or () if not trend.is_joint]
    if len(free := np.flatnonzero(np.isin(scaling.varying, trending))):
        sizes = np.linalg.lstsq(model.spill[np.ix_(free, free)].T, residuals[free], rcond=None)[0]
        residuals = residuals - sizes @ model.spill[free]
        residuals[free] = sizes
    found[scaling.varying] = residuals * scaling.spread[scaling.varying]
    return found
