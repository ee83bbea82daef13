"""Whether rows keep coming faster than a monitor's step, judged one row at a time."""

# A cumulative sum adds what each step falls short of this share of the monitor's, or takes off the
# excess. So jitter and a short burst change nothing, and twice the rate or more does.
FAST_SHARE = 0.6
MOST_SHORTFALL = 4.0


def after_step(shortfall: float, is_fast: bool, share: float) -> tuple[float, bool]:
    """The sum and the verdict, after a row whose step was this `share` of the monitor's."""
    shortfall = min(max(shortfall + FAST_SHARE - min(share, 1), 0), MOST_SHORTFALL)
    return shortfall, shortfall == MOST_SHORTFALL or (is_fast and shortfall > 0)
