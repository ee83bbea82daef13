"""Which tags wore, judged on the means of long blocks by what the other tags imply.

A regression on levels would learn the wear. So the first guess comes from a regression on the
moves from block to block, in which slow wear plays no part. The levels are then fitted together
with the teeth, so that whatever the seasons and the load explain is not taken for wear.
"""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Indices
from tdn.fitting.dirt.series import centre_and_spread
from tdn.fitting.wear.teeth import CLEAR, Tooth, find_teeth

NEIGHBOURS, CURVED = 10, 3  # A tag is explained by this many, and by the squares of the nearest.
MOST_SUSPECTS = 60
LENIENCY = 2
RIDGE = 1e-3
WILD = 4  # Standard deviations. A larger move, such as a repair, is cut to this size.
ALIKE = 0.7  # Tags whose wear is this nearly as plain cannot be told apart by their relations.
LEAST_HEIGHT = 0.2  # Of the tag's own standard deviation from block to block.


@dataclass
class Wear:
    """All sizes are in the units of the blocks that were searched."""

    tag: int
    sign: int
    teeth: list[Tooth]
    neighbours: Indices
    weights: Array  # Those of the neighbours' terms, and last the constant.
    amount: Array  # In each block, with its sign.
    plainness: float

    def expected(self, z: Array) -> Array:
        """The tag's clean value, from rows that hold its neighbours alone."""
        return terms_of(z) @ self.weights


def find_wear(blocks: Array, judged: Indices) -> list[Wear]:
    """`blocks` is standardised, and has no holes. Only the `judged` columns can wear."""
    blocks = blocks.copy()
    neighbours, contrasts = _relations(blocks)
    residuals = blocks @ contrasts
    swings = np.ptp(residuals, axis=0) / (np.abs(np.diff(residuals, axis=0)).mean(axis=0) + 1e-9)
    suspects = judged[np.argsort(-swings[judged], kind="stable")[:MOST_SUSPECTS]].tolist()

    def wear_of(tag: int) -> Wear | None:
        guess = blocks @ contrasts[:, tag]
        either = [_wear(blocks, tag, sign, neighbours[tag], guess) for sign in (1, -1)]
        return max(filter(None, either), key=lambda wear: wear.plainness, default=None)

    found, worn = list(filter(None, map(wear_of, suspects))), []
    while found:  # A worn tag shows in those that it explains, until it is put right.
        plainest = max(wear.plainness for wear in found)
        alike = [wear for wear in found if wear.plainness >= ALIKE * plainest]
        wear = max(alike, key=lambda wear: wear.plainness * _own_share(blocks, wear))
        worn.append(wear)
        blocks[:, wear.tag] -= wear.amount
        others = [other for other in found if other is not wear]
        again = [wear_of(x.tag) if wear.tag in x.neighbours else x for x in others]
        found = list(filter(None, again))
    return worn


def _relations(blocks: Array) -> tuple[Indices, Array]:
    """Each tag's neighbours, nearest first, and the matrix that takes blocks to residuals."""
    width, moves = blocks.shape[1], np.diff(blocks, axis=0)
    reach = WILD * 1.25 * np.abs(moves).mean(axis=0)
    moves = np.clip(moves, -reach, reach)
    sizes = np.linalg.norm(moves, axis=0) + 1e-9
    moves /= sizes
    correlations, tags = moves.T @ moves, np.arange(width)[:, None]
    distances = -np.abs(correlations)
    np.fill_diagonal(distances, 1)
    count = min(NEIGHBOURS, width - 1, len(blocks) // 15)
    near = np.argpartition(distances, count, axis=1)[:, :count]
    near = np.take_along_axis(near, distances[tags, near].argsort(axis=1), axis=1)
    among = correlations[near[:, :, None], near[:, None, :]] + RIDGE * np.eye(count)
    weights = np.linalg.solve(among, correlations[tags, near][..., None])[..., 0]
    contrasts = np.eye(width)
    contrasts[near, tags] = -weights * sizes[tags] / sizes[near]
    return near, contrasts


def terms_of(z: Array) -> Array:
    return np.column_stack([z, np.square(z[:, :CURVED]), np.ones(len(z))])


def _wear(blocks: Array, tag: int, sign: int, neighbours: Indices, guess: Array) -> Wear | None:
    series, departure = blocks[:, tag], guess
    for leniency in LENIENCY, 1:
        if not (teeth := find_teeth(sign * departure, leniency)):
            return None
        terms = terms_of(blocks[:, neighbours])
        amount = sign * np.sum([tooth.over(len(series)) for tooth in teeth], axis=0)
        *weights, share = np.linalg.lstsq(np.column_stack([terms, amount]), series)[0]
        departure = series - terms @ weights
    height = max(tooth.height for tooth in teeth)
    left = departure - amount
    # Wander makes teeth too, now and then, but is then as large in the rest of the record.
    scatter = centre_and_spread(left, share=0.9)[1]
    if share < ALIKE or height < max(CLEAR * scatter, LEAST_HEIGHT):
        return None
    plainness = amount.std() / (centre_and_spread(np.diff(guess))[1] + 1e-9)
    return Wear(tag, sign, teeth, neighbours, np.array(weights), amount, float(plainness))


def _own_share(blocks: Array, wear: Wear) -> float:
    """How much of the wear shows in the tag's own readings. Of twins, one alone has moved."""
    centred = wear.amount - wear.amount.mean()
    return float(np.clip(blocks[:, wear.tag] @ centred / (centred @ centred), 0.1, 1))
