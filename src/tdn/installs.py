"""What an install may lack, and how to get it."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager

from tdn.errors import TdnError

# By the names under which they are imported.
TRAINING = {
    "hydra",
    "lightning",
    "matplotlib",
    "omegaconf",
    "pooch",
    "tensorboard",
    "torch",
    "torchmetrics",
}
SERVING = ("apprise", "asyncua", "paho", "prometheus_client", "starlette", "uvicorn", "yaml")


@contextmanager
def needing_training() -> Iterator[None]:
    """Explain an import that fails because this is the light install."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in TRAINING:
            raise
        raise TdnError(
            f"This needs the full install, and {error.name} is missing here. "
            "Make one with: scripts/setup, or in a new environment: pip install ."
        ) from None


def require_serving() -> None:
    """At the start, since the service imports some of these only when it comes to use them."""
    missing = [name for name in SERVING if importlib.util.find_spec(name) is None]
    if missing:
        raise TdnError(
            f"tdn serve needs the extra serve, and {missing[0]} is missing here. "
            "Install it with: scripts/setup serve, or: pip install '.[serve]'"
        )
