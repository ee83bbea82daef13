"""What an install may lack, and how to get it."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager

from tdn.errors import TdnError

# By the names under which they are imported.
TRAINING = {"lightning", "matplotlib", "pooch", "tensorboard", "torch", "torchmetrics"}
SERVING = (
    "apprise",
    "asyncua",
    "jmespath",
    "paho",
    "prometheus_client",
    "starlette",
    "uvicorn",
    "yaml",
)


def can_train() -> bool:
    """Whether this is the full install. Finding that out imports nothing."""
    try:
        return all(importlib.util.find_spec(name) for name in ("torch", "lightning"))
    except ModuleNotFoundError:
        return False


@contextmanager
def needing_training() -> Iterator[None]:
    """Explain an error that comes of a failed import, where this is the light install."""
    try:
        yield
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__:  # Hydra wraps the error of a `_target_` that it cannot import.
            cause = cause.__cause__
        name = str(cause.name).partition(".")[0] if isinstance(cause, ModuleNotFoundError) else ""
        if name not in TRAINING:
            raise
        raise _needs_full_install(name) from None


def require_training() -> None:
    if not can_train():
        raise _needs_full_install("torch or Lightning")


def _needs_full_install(missing: str) -> TdnError:
    return TdnError(
        f"This needs the full install, and {missing} is missing here. "
        "Make one with: scripts/setup, or in a new environment: pip install ."
    )


def require_serving() -> None:
    """At the start, since the service imports some of these only when it comes to use them."""
    missing = [name for name in SERVING if importlib.util.find_spec(name) is None]
    if missing:
        raise TdnError(
            f"tdn serve needs the extra serve, and {missing[0]} is missing here. "
            "Install it with: scripts/setup serve, or: pip install '.[serve]'"
        )


def require_onnx() -> None:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # A monitor reports to nobody.
    for name in ("onnx", "onnxruntime"):
        try:
            importlib.import_module(name)
        except ImportError:
            raise TdnError(
                f"This model is kept as an ONNX graph, which needs the extra onnx, and {name} is "
                "missing here. Install it with: pip install '.[onnx]', or for the light install: "
                "pip install './light[onnx]'"
            ) from None
