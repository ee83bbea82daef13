"""Whether rows keep coming faster than a monitor's step, judged one row at a time."""

# Each row adds to the haste what its step falls short of this share of the monitor's, or takes off
# the excess. So jitter and a short burst change nothing, and twice the rate or more does.
HASTY_SHARE = 0.6
MOST_HASTE = 4.0


def hastened(haste: float, is_fast: bool, share: float) -> tuple[float, bool]:
    """Both, after a row whose step was this `share` of the monitor's."""
    haste = min(max(haste + HASTY_SHARE - min(share, 1), 0), MOST_HASTE)
    return haste, haste == MOST_HASTE or (is_fast and haste > 0)
