"""Fitting a mixture of factor analysers (Ghahramani and Hinton, 1996) by EM.

All components share one noise variance for each variable. Each keeps the directions in which it
varies by more than that noise could make it seem to, so ranks need no setting.
"""

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.normal.gaussian import Gaussian

Factors = dict[str, Array]  # weights, means, whiteners, noise: the fields of a `Mixture`.

LEAST_NOISE = 1e-6
BLOCKS = 20


def held_out_rows(rows: int) -> Mask:
    """A quarter of the rows in contiguous blocks. The last is one, to show up a drift."""
    blocks = min(max(rows // 400, 1) * 4, BLOCKS)
    return np.arange(rows) * blocks // rows % 4 == 3


def dithered(z: Array, rng: np.random.Generator) -> Array:
    """Rounded values spread over their step, lest a component be spent on each step."""
    gaps = [np.diff(np.unique(column[~np.isnan(column)])) for column in z.T]
    steps = [np.median(each) if len(each) else 0 for each in gaps]
    return z + np.array(steps) * rng.uniform(-0.5, 0.5, z.shape)


def single(z: Array) -> Factors:
    """One component is Hotelling's model."""
    gaussian = Gaussian.fit(z)
    return {
        "weights": np.ones(1),
        "means": gaussian.mean[None],
        "whiteners": gaussian.whitener[None],
        "noise": np.maximum(1 / np.square(gaussian.whitener).sum(1), LEAST_NOISE),
    }


def seeded(z: Array, count: int, rng: np.random.Generator) -> Factors:
    """From k-means, started as Arthur and Vassilvitskii (2007) do."""
    centres, nearest = z[:0], np.full(len(z), 1e9)
    for _ in range(count):
        centres = np.vstack([centres, z[rng.choice(len(z), p=nearest / nearest.sum())]])
        nearest = np.minimum(nearest, np.square(z - centres[-1]).sum(1) + 1e-12)
    for _ in range(5):
        shares = np.eye(count)[(z @ centres.T - np.square(centres).sum(1) / 2).argmax(1)]
        centres = shares.T @ z / np.maximum(shares.sum(0), 1)[:, None]
    return maximise(z, shares.T, single(z - shares @ centres)["noise"])


def expect(z: Array, factors: Factors) -> tuple[Array, Array]:
    """Each row's log-likelihood, and each component's share (components, rows) in it."""
    columns = np.ascontiguousarray(z.T)
    logs = np.empty((len(factors["weights"]), len(z)))
    for log, mean, whitener in zip(logs, factors["means"], factors["whiteners"], strict=True):
        white = whitener.T @ columns - (mean @ whitener)[:, None]
        np.einsum("jn,jn->n", white, white, out=log)
    constant = np.log(factors["weights"]) + np.linalg.slogdet(factors["whiteners"])[1]
    logs = constant[:, None] - logs / 2
    top = logs.max(0)
    shares = np.exp(np.maximum(logs - top, -50))
    total = shares.sum(0)
    return top + np.log(total), shares / total


def maximise(z: Array, shares: Array, noise: Array) -> Factors:
    width, counts = z.shape[1], shares.sum(1)
    shares, counts = shares[counts > 1e-3], counts[counts > 1e-3]
    means, scatters, sizes = shares @ z / counts[:, None], [], []
    for share, mean in zip(shares, means, strict=True):
        rows = np.flatnonzero(share > 1e-4 * share.max())
        weighted = (z[rows] - mean) * np.sqrt(share[rows, None])
        scatters.append(weighted.T @ weighted / share.sum())
        sizes.append(share.sum() ** 2 / (share @ share))
    weights, root = counts / counts.sum(), np.sqrt(noise)
    # A component with few rows leans on the others.
    lean = (2 / (2 + np.array(sizes)))[:, None, None]
    scatter = (1 - lean) * scatters + lean * np.tensordot(weights, scatters, 1) / 4
    values, vectors = np.linalg.eigh(scatter / np.outer(root, root))
    edge = (1 + np.sqrt(width / np.array(sizes))) ** 2  # Marchenko and Pastur (1967).
    kept = np.where(values > edge[:, None], values, 1)
    left = weights @ np.einsum("kji,ki->kj", vectors**2, values - kept + 1)
    return {
        "weights": weights,
        "means": means,
        "whiteners": vectors / np.sqrt(kept)[:, None] / root[:, None],
        "noise": np.maximum(noise * left, LEAST_NOISE),
    }


def improved(z: Array, factors: Factors, rounds: int, weights: Array | float = 1) -> Factors:
    if len(factors["weights"]) == 1:
        return single(z)
    for _ in range(rounds):
        factors = maximise(z, expect(z, factors)[1] * weights, factors["noise"])
    return factors
