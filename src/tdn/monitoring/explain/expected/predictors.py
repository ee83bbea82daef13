"""What a monitor's stored parts say about the next row, as the Kalman filter takes it."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.autoregression import Innovations
from tdn.monitoring.normal.gaussian import Gaussian, whitening
from tdn.monitoring.normal.kalman import Predictor
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.stages import Detector

# A tag is slow if, given the others, its level varies this many times as much as its next reading.
SLOW = 10
LITTLE = 0.1  # A slow tag wanders alone if the others explain under this share of that reading.


class SlowTags(NamedTuple):
    """The normal data has not pinned their levels down, so they are followed by their changes."""

    of_changes: Predictor
    slow: Mask
    alone: Mask  # Those of them that the others do not explain.


def predictors_of(pipeline: Pipeline) -> tuple[Predictor, SlowTags | None]:
    """The autoregression where it is one of the readings, or else a Gaussian of single rows."""
    detector, model = pipeline.detector, pipeline.model
    if not (detector.has_memory and model.residuals_are_readings):
        rows = model.gaussian() or pipeline.estimator.gaussian() or _like_residuals(detector)
        return Predictor(rows.mean, rows.whitener, rows.whitener), None
    innovations = detector.autoregression()
    first_filter = _padded(innovations.level_whitener, len(innovations.filter))
    of_levels = Predictor(innovations.mean[: innovations.width], innovations.filter, first_filter)
    return of_levels, _slow_tags(innovations)


def _like_residuals(detector: Detector) -> Gaussian:
    """Each residual is taken to be a function of one reading, so their correlation stands in."""
    whitener = detector.autoregression().level_whitener
    spread = np.linalg.norm(np.linalg.inv(whitener), axis=0)
    return Gaussian(np.zeros(len(spread)), whitener * spread[:, None])


def _slow_tags(innovations: Innovations) -> SlowTags | None:
    width, size = innovations.width, len(innovations.filter)
    new = 1 / np.square(innovations.filter[:width]).sum(axis=1)
    unexplained = 1 / np.square(innovations.level_whitener).sum(axis=1)
    slow = unexplained > SLOW * new
    if not innovations.lags or not slow.any():
        return None
    past = np.vstack([np.zeros((width, size - width)), innovations.past_whitener])
    window = _covariance(np.hstack([innovations.filter, past]))
    own_noise = np.array(
        [1 / np.linalg.inv(window[j::width, j::width])[0, 0] for j in range(width)]
    )
    alone = slow & (new > (1 - LITTLE) * own_noise)

    to_changes = np.eye(size, size - width) - np.eye(size, size - width, k=-width)
    changes = _untied(to_changes.T @ window @ to_changes, alone)
    filter = to_changes @ _whitening_of_newest(changes, width)
    first_filter = to_changes[:, :width] @ whitening(_untied(window[:width, :width], alone))
    return SlowTags(Predictor(innovations.mean[:width], filter, first_filter), slow, alone)


def _whitening_of_newest(covariance: Array, width: int) -> Array:
    """From a window to the white error of predicting its newest row from the others."""
    weights = np.linalg.solve(covariance[width:, width:], covariance[width:, :width])
    errors = np.vstack([np.eye(width), -weights])
    return errors @ whitening(errors.T @ covariance @ errors)


def _covariance(whitener: Array) -> Array:
    root = np.linalg.inv(whitener)
    return root.T @ root


def _untied(covariance: Array, alone: Mask) -> Array:
    """Of a window, without the ties of lone variables to any other. Those are chance."""
    variable = np.arange(len(covariance)) % len(alone)
    tied = ~alone[variable]
    return np.where(np.outer(tied, tied) | (variable[:, None] == variable), covariance, 0)


def _padded(whitener: Array, size: int) -> Array:
    return np.pad(whitener, ((0, size - len(whitener)), (0, 0)))
