"""Taking a lasting change as normal."""

import dataclasses
from typing import TypeVar

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.baselines import Baselines
from tdn.monitoring.pipeline import Pipeline

P = TypeVar("P", bound=Pipeline)


def with_accepted(pipeline: P, z: Array, starts: Mask) -> P:
    """A copy of `pipeline` that takes these scaled rows as normal."""
    known = np.zeros((1, z.shape[1])) if pipeline.baselines is None else pipeline.baselines.offsets
    offset = np.nansum(z, axis=0) / np.maximum(np.isfinite(z).sum(axis=0), 1)
    return dataclasses.replace(pipeline, baselines=Baselines(np.vstack([known, offset])))
