"""What a monitor's stored parts say about the next row, in the form that `standins` takes."""

from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.detection.dynamic import DynamicDetector
from tdn.monitoring.detection.innovations import Innovations
from tdn.monitoring.detection.paper import PaperDetector
from tdn.monitoring.estimation.tracking import TrackingEstimator
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.residuals.reconstructions import WholeRow
from tdn.monitoring.residuals.sparse import SparseCorrector
from tdn.monitoring.statistics.gaussian import whitening

# A tag wanders alone if, given the others, its level varies this many times as much as its next
# reading does; and if they add little to what its own past says of that reading.
SLOW = 10
LITTLE = 0.1


class Predictor(NamedTuple):
    """A filter turns a window of centred rows, newest first, into white noise."""

    mean: Array
    filter: Array  # (window, variables)
    first_filter: Array  # For the first row of a run.
    wanders: Mask  # The variables that have no level to return to.


def predictor_of(pipeline: Pipeline) -> Predictor:
    """The autoregression where it is one of the readings, or else a Gaussian of single rows."""
    model, detector = pipeline.model, pipeline.detector
    width = len(pipeline.scaling.varying)
    probe = np.zeros((1, width))
    output = model(probe)
    if isinstance(detector, DynamicDetector) and output.residuals is output.z:
        return _with_past(detector.innovations)
    mean, whitener = _of_single_rows(pipeline, width)
    return Predictor(mean, whitener, whitener, np.zeros(width, bool))


def _of_single_rows(pipeline: Pipeline, width: int) -> tuple[Array, Array]:
    model, detector = pipeline.model, pipeline.detector
    if isinstance(model, SparseCorrector):
        mixture = model.normal
        mean = mixture.weights @ mixture.means
        within = np.linalg.inv(mixture.whiteners @ mixture.whiteners.mT)
        between = (mixture.means - mean).T * mixture.weights @ (mixture.means - mean)
        return mean, whitening(np.tensordot(mixture.weights, within, 1) + between)
    if isinstance(model, WholeRow):
        return model.inputs.mean, model.inputs.whitener
    if isinstance(pipeline.estimator, TrackingEstimator):
        return pipeline.estimator.rows.mean, pipeline.estimator.rows.whitener
    # Each residual is left to be a function of one reading, so their correlation stands in.
    whitener = np.eye(width)
    if isinstance(detector, PaperDetector):
        whitener = detector.residuals.whitener
    elif isinstance(detector, DynamicDetector):
        whitener = detector.innovations.level_whitener
    spread = np.linalg.norm(np.linalg.inv(whitener), axis=0)
    return np.zeros(width), whitener * spread[:, None]


def _with_past(innovations: Innovations) -> Predictor:
    width, mean = innovations.width, innovations.mean[: innovations.width]
    if not innovations.lags:
        return Predictor(mean, innovations.filter, innovations.filter, np.zeros(width, bool))
    unwhiten = np.linalg.inv(innovations.filter[:width])
    errors = innovations.filter @ unwhiten  # From a window to the errors of prediction.
    noise = unwhiten.T @ unwhiten
    levels = _covariance(innovations.level_whitener)
    own_weights, own_noise = _own_pasts(errors, noise, _covariance(innovations.past_whitener))

    new = 1 / np.square(innovations.filter[:width]).sum(axis=1)
    unexplained = 1 / np.square(innovations.level_whitener).sum(axis=1)
    wanders = (unexplained > SLOW * new) & (new > (1 - LITTLE) * own_noise)

    first_errors = np.eye(*errors.shape)
    for j in np.flatnonzero(wanders):
        # Its ties to the others and to its mean are chance. It stays where it was last seen.
        errors[j::width], errors[:, j] = 0, 0
        errors[j::width, j] = np.append(1, -own_weights[j] / own_weights[j].sum())
        first_errors[:, j] = errors[:, j]
    filter = errors @ whitening(_untied(noise, wanders))
    return Predictor(mean, filter, first_errors @ whitening(_untied(levels, wanders)), wanders)


def _own_pasts(errors: Array, noise: Array, past: Array) -> tuple[Array, Array]:
    """Each variable's regression on its own lags alone: the weights, and the variance left."""
    width = len(noise)
    weights = -errors[width:]
    cross = past @ weights
    variance = np.diag(noise) + np.sum(weights * cross, axis=0)
    own_cross = np.array([cross[j::width, j] for j in range(width)])
    own_past = np.array([past[j::width, j::width] for j in range(width)])
    own_weights = np.linalg.solve(own_past, own_cross[..., None])[..., 0]
    return own_weights, variance - np.vecdot(own_weights, own_cross)


def _covariance(whitener: Array) -> Array:
    root = np.linalg.inv(whitener)
    return root.T @ root


def _untied(covariance: Array, alone: Mask) -> Array:
    return np.where(np.outer(~alone, ~alone) | np.eye(len(alone), dtype=bool), covariance, 0)
