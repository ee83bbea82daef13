"""The paper's settings, for modules built without a config. A test holds them equal to `conf`."""

from functools import partial

from tdn.data.faults import RandomFaults
from tdn.networks.optimizers import FusedRMSprop

SEEDS = (0,)
OPTIMIZER = partial(FusedRMSprop, lr=0.001, alpha=0.9, eps=1e-10)
FAULTS = RandomFaults(probability=0.1, low=1.25, high=12.0)
V4 = {
    "encoder": [[100, "gaussian"], [20, "sigmoid"]],
    "latents": 10,
    "decoder": [[20, "sigmoid"], [100, "sigmoid"]],
}
