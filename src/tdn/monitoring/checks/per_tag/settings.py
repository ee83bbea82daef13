"""The constants of the check on each tag. They are saved with it, and handed to the C loop."""

import functools
from dataclasses import dataclass

from tdn.monitoring.statistics.averages import Averages
from tdn.monitoring.storage.parts import Part


@dataclass(eq=False)
class TagSettings(Part, kind="tag settings"):
    """The fields are in the order of the struct in src/loops/checks/per_tag.h."""

    variance_weight: float = 0.05  # The newest row has these three weights in the moving averages.
    change_weight: float = 0.1
    level_weight: float = 0.2
    recent_share: float = 0.85  # A jump is compared with this blend of recent and usual variance.
    level_clip: float = 3.0  # Levels are cut to this many limits, so that they leave no long trace.
    clear_step: float = 6.0  # Gaussian noise jumps this many deviations twice in 10^9 rows.
    wander: float = 3.0  # A tag may wander this many of its deviations under a step that is held.
    out: float = 2.0  # A level is out, or far out, from this many standard deviations.
    far_out: float = 4.0
    hole_variance: float = 1.0  # A missing change counts as a usual one, and not as a calm one.

    def __post_init__(self) -> None:
        weights = self.variance_weight, self.change_weight, self.level_weight
        self.of_variance, self.of_change, self.of_level = (moving_average(x) for x in weights)


@functools.cache
def moving_average(weight: float) -> Averages:
    """Monitors share these, since they would be much of a small one's memory."""
    return Averages([weight])
