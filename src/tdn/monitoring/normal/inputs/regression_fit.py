"""Fitting each analog tag on the inputs. A term beyond the linear ones must earn its place."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.normal.angles import Angle
from tdn.monitoring.normal.inputs.cross_check import CrossCheck
from tdn.monitoring.normal.inputs.regression import Regression, usual_range
from tdn.monitoring.normal.inputs.terms import SPAN, Terms, readings_of
from tdn.monitoring.statistics.folds import FOLDS, blocks

MOST_ROWS = 20_000  # Ample for some tens of coefficients.
ROWS_PER_TERM = 10
GAIN = 0.1  # The share of the held-out squared error that declared inputs' terms must remove.
SWITCH_GAIN = 0.25  # On/off tags are many and undeclared, so chance gains are likelier.
MOST_SWITCHES = 5  # For one tag.
CAUCHY = 2.385  # Standard deviations. The weights are then 95 % efficient on Gaussian noise.
REWEIGHTINGS = 8
RIDGE = 1e-8  # Only so that twin inputs can be solved for.
HELD_ROWS = 50  # An input is held for this long at a time, to see what that does to the tags.
PATTERNS = 6  # For each input: about one for each of its linear, curved and lagged terms.


def fit_regression(
    values: Array,
    starts: Mask,
    inputs: Indices,
    switches: Indices,
    targets: Indices,
    angles: Sequence[Angle] = (),
) -> Regression | None:
    """The arguments are columns of `values`. None if there is nothing to explain with."""
    if not len(inputs) + len(switches):
        return None
    inputs, waves = _with_waves(inputs, angles)
    terms = _terms(values, starts, np.concatenate([inputs, switches]), len(inputs), waves)
    expansion = terms.expand(values, starts, terms.start())
    trusted = ~expansion.unfamiliar & ~np.isnan(values[:, inputs]).any(axis=1)
    coefficients = np.zeros((terms.count, values.shape[1]))
    usual, noise = np.zeros((2, values.shape[1]))
    slope_errors = np.zeros((len(inputs), values.shape[1]))
    for tag in targets:
        rows = np.flatnonzero(trusted & ~np.isnan(values[:, tag]))
        rows = rows[:: 1 + len(rows) // MOST_ROWS]
        if len(rows) < max(2 * FOLDS, 2 * len(inputs)):
            continue
        design = np.column_stack([expansion.terms[rows], np.ones(len(rows))])
        target = values[rows, tag] - np.median(values[rows, tag])
        chosen = _choose(design, target, terms)
        if len(chosen) == 1:
            continue
        solution, weights = _robust_fit(design[:, chosen], target)
        slope_errors[:, tag] = _slope_errors(_Trial(design, target, weights), chosen, terms)
        coefficients[chosen[1:], tag] = solution[1:]
        effect = expansion.terms @ coefficients[:, tag]
        usual[tag] = effect[rows].mean()
        noise[tag] = _spread(np.diff(values[:, tag] - effect)) / np.sqrt(2)
    regression = _without_idle_switches(Regression(terms, coefficients, usual, noise))
    if regression is None or not len(inputs):
        return regression
    patterns = _patterns(regression, values[trusted], starts[trusted])
    slope_errors = np.pad(slope_errors, [(0, len(patterns) - len(inputs)), (0, 0)])
    return dataclasses.replace(regression, cross_check=CrossCheck(patterns, slope_errors))


def _slope_errors(trial: "_Trial", chosen: list[int], terms: Terms) -> Array:
    """For each declared input, by a jackknife over blocks, since a tag's errors wander."""
    solutions = np.zeros((FOLDS, terms.count + 1))
    solutions[:, chosen] = trial.solutions(chosen)
    return terms.slopes(solutions.T)[: terms.declared].std(axis=1) * np.sqrt(FOLDS - 1)


def _patterns(regression: Regression, values: Array, starts: Mask) -> Array:
    """The principal components of the tags' errors, when each input is held at another row's."""
    terms = regression.terms
    patterns = np.zeros((len(terms.columns), PATTERNS, values.shape[1]))
    if not len(values):
        return patterns
    true = terms.expand(values, starts, terms.start()).terms
    others = np.random.default_rng(0).permutation(len(values))[np.arange(len(values)) // HELD_ROWS]
    sizes = np.where(regression.noise > 0, regression.noise, 1)
    for j, column in enumerate(terms.columns):
        held = values.copy()
        held[:, column] = values[others, column]
        errors = terms.expand(held, starts, terms.start()).terms - true
        root = np.linalg.qr(errors, mode="r") / np.sqrt(len(values))
        _, amounts, shapes = np.linalg.svd(root @ regression.coefficients / sizes, False)
        patterns[j, : len(amounts)] = (amounts[:, None] * shapes * sizes)[:PATTERNS]
    return patterns


def _with_waves(inputs: Indices, angles: Sequence[Angle]) -> tuple[Indices, Array | None]:
    """The inputs, with each that goes all the way round twice, and the `waves` of `Terms`."""
    columns, waves = inputs.tolist(), []
    for angle in angles:
        if angle.centre is None and angle.column in columns:
            waves.append([columns.index(angle.column), angle.turn, 0])
            waves.append([len(columns), angle.turn, np.pi / 2])
            columns.append(angle.column)
    return np.array(columns, np.int64), np.array(waves) if waves else None


def _terms(
    values: Array, starts: Mask, columns: Indices, declared: int, waves: Array | None
) -> Terms:
    readings = readings_of(values, columns, waves)
    low, high = np.nan_to_num(usual_range(readings))
    centre = (low + high) / 2
    # Any move of an input that was constant is unfamiliar.
    half_range = np.where(high > low, (high - low) / 2, 1e-5 * np.abs(centre) + 1e-9)
    moves = np.abs(np.diff(readings, axis=0))[~starts[1:]] / half_range
    step = [np.quantile(x[x > 0], 0.99) if (x > 0).any() else SPAN for x in moves.T]
    edge = (high > low).astype(float)
    return Terms(columns, declared, centre, half_range, -edge, edge, np.minimum(step, SPAN), waves)


def _choose(design: Array, target: Array, terms: Terms) -> list[int]:
    """Columns of `design`: the intercept, which is its last, and then the terms worth having."""
    chosen = [terms.count, *range(terms.declared)]
    _, weights = _robust_fit(design[:, chosen], target)
    trial = _Trial(design, target, weights)
    groups = [terms.curved.tolist(), terms.lagged.tolist()] if terms.declared else []
    switches = [[j] for j in range(terms.declared, len(terms.columns))]
    for _ in range(len(groups) + MOST_SWITCHES):
        smooth = (x for x in switches if trial.gains(chosen, x, SWITCH_GAIN))
        worthy = [x for x in groups if trial.gains(chosen, x, GAIN)]
        worthy += [x for x in smooth if trial.roughness(chosen + x) <= trial.roughness(chosen)]
        if not worthy:
            break
        chosen = min((chosen + x for x in worthy), key=lambda x: trial.errors(x).sum())
    for curve in terms.curves():  # One that is there by chance would mislead beyond the range.
        rest = [x for x in chosen if x not in curve]
        if len(rest) < len(chosen) and not trial.gains(rest, curve, GAIN):
            chosen = rest
    return chosen


class _Trial:
    """Weighted least squares on any set of columns, from each block's sums of products."""

    def __init__(self, design: Array, target: Array, weights: Array) -> None:
        table = np.column_stack([design, target])
        weighted = table * np.sqrt(weights)[:, None]
        steps = np.diff(table, axis=0)
        self._rows = len(table)
        self._blocks = np.array([weighted[x].T @ weighted[x] for x in blocks(len(table))])
        self._steps = steps.T @ steps
        self._errors: dict[tuple[int, ...], Array] = {}

    def gains(self, chosen: list[int], more: list[int], share: float) -> bool:
        """Whether `more` removes this share of the held-out error, and helps in most blocks."""
        if more[0] in chosen or ROWS_PER_TERM * len(chosen + more) > self._rows:
            return False
        before, after = self.errors(chosen), self.errors(chosen + more)
        return bool(after.sum() < (1 - share) * before.sum() and np.mean(after < before) > 0.5)

    def errors(self, columns: Sequence[int]) -> Array:
        """Each block's squared error, by a fit on the other blocks."""
        if (key := tuple(columns)) not in self._errors:
            held_out = _select(self._blocks, columns)
            contrasts = _contrasts(held_out.sum(axis=0) - held_out)
            self._errors[key] = np.einsum("bi,bij,bj->b", contrasts, held_out, contrasts)
        return self._errors[key]

    def solutions(self, columns: Sequence[int]) -> Array:
        """The coefficients without each block in turn."""
        held_out = _select(self._blocks, columns)
        return -_contrasts(held_out.sum(axis=0) - held_out)[:, :-1]

    def roughness(self, columns: Sequence[int]) -> float:
        """The residual's squared steps. A switch must not put jumps into a smooth tag."""
        contrast = _contrasts(_select(self._blocks, columns).sum(axis=0))
        return float(contrast @ _select(self._steps, columns) @ contrast)


def _select(products: Array, columns: Sequence[int]) -> Array:
    kept = [*columns, -1]
    return products[..., kept, :][..., kept]


def _contrasts(products: Array) -> Array:
    """What gives the residual from a row of terms and the target: minus the solution, then 1."""
    solution = _solve(products[..., :-1, :-1], products[..., :-1, -1])
    return np.concatenate([-solution, np.ones((*solution.shape[:-1], 1))], axis=-1)


def _solve(gram: Array, moments: Array) -> Array:
    ridge = RIDGE * (gram[..., :1, :1] + 1) * np.eye(gram.shape[-1])
    return np.linalg.solve(gram + ridge, moments[..., None])[..., 0].astype(float)


def _robust_fit(design: Array, target: Array) -> tuple[Array, Array]:
    """The coefficients and the rows' weights, by iteratively reweighted least squares."""
    weights = _weights(target) ** 0.5  # So that a huge spike does not set the first fit.
    for _ in range(REWEIGHTINGS):
        weighted = design.T * weights
        solution = _solve(weighted @ design, weighted @ target)
        weights = _weights(target - design @ solution)
    return solution, weights


def _weights(residuals: Array) -> Array:
    return 1 / (1 + (residuals / (CAUCHY * _spread(residuals) or 1)) ** 2)


def _spread(residuals: Array) -> float:
    """A standard deviation from the median size, or from the mean size if most are near zero."""
    sizes = np.abs(residuals[~np.isnan(residuals)])
    return float(max(1.4826 * np.median(sizes), 0.1 * sizes.mean())) if len(sizes) else 0.0


def _without_idle_switches(regression: Regression) -> Regression | None:
    terms, coefficients = regression.terms, regression.coefficients
    used = np.count_nonzero(coefficients[: len(terms.columns)], axis=1) > 0
    used[: terms.declared] = True
    if not used.any():
        return None
    names = ("columns", "centre", "half_range", "low", "high", "step")
    kept = dataclasses.replace(terms, **{name: getattr(terms, name)[used] for name in names})
    coefficients = np.delete(coefficients, np.flatnonzero(~used), axis=0)
    return Regression(kept, coefficients, regression.usual, regression.noise)
