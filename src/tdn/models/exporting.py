"""Turning any LightningModule into a model that scores without torch, and checking the result."""

import copy
import io
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from tdn.arrays import Array
from tdn.data.windows import Windows
from tdn.errors import TdnError
from tdn.installs import require_onnx
from tdn.monitoring.normal.gaussian import Gaussian
from tdn.monitoring.normal.networks.exported import INPUT, ExportedNetwork

CHECKED = 33  # The windows on which the graph is compared with the module.
TOLERANCE = 1e-3  # Relative, and in standard deviations. Rounding to 32 bits stays far below it.
LIBRARIES = {"torch", "lightning", "hydra", "numpy", "onnx", "onnxruntime", "contextlib.py"}


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """An error in a user's code becomes one line, which says where it was raised."""
    try:
        yield
    except (TdnError, Warning):
        raise
    except Exception as error:
        ours = Path(__file__).parents[1]
        places = [
            f" ({path.name}, line {frame.lineno}, in {frame.name})"
            for frame in traceback.extract_tb(error.__traceback__)
            if not (path := Path(frame.filename)).is_relative_to(ours)
            and LIBRARIES.isdisjoint(path.parts)
        ]
        reason = str(error).strip().partition("\n")[0][:300].rstrip(".")
        raise TdnError(
            f"{doing}{''.join(places[-1:])}: {type(error).__name__}: {reason}. "
            "See docs/extending.md for what a module must do."
        ) from error


def export_module(module: nn.Module, windows: Windows, normal: Gaussian) -> ExportedNetwork:
    """The module in evaluation mode, in 32 bits. The module itself is left as it was."""
    require_onnx()
    name, batch = type(module).__name__, windows.spread(CHECKED)
    with explained(f"{name} cannot be exported to ONNX"), _for_scoring(module) as network:
        expected = _checked_forward(network, batch)
        model = ExportedNetwork(_graph(network, batch[:2]), normal, windows.window)
        agrees = all(_close(model.reconstruct(batch[:n]), expected[:n]) for n in (1, CHECKED))
    if not agrees:
        raise TdnError(
            f"{name}, exported to ONNX, differs from its forward. Let forward use tensor "
            "operations alone, with no Python branch on the values."
        )
    return model


@contextmanager
def _for_scoring(module: nn.Module) -> Iterator[nn.Module]:
    tensors = [x for x in (*module.parameters(), *module.buffers()) if x.is_floating_point()]
    if any(x.dtype != torch.float32 or x.device.type != "cpu" for x in tensors):
        module = copy.deepcopy(module).cpu().float()
    modes = {part: part.training for part in module.modules()}
    try:
        yield module.eval()
    finally:
        for part, mode in modes.items():
            part.training = mode


def _checked_forward(module: nn.Module, batch: Array) -> Array:
    name, whole = type(module).__name__, _forward(module, batch)
    if not np.isfinite(whole).all():
        raise TdnError(f"{name}.forward is not finite on normal rows. Check it, or lower lr.")
    if not np.allclose(_forward(module, batch), whole, rtol=1e-6, atol=1e-6):
        raise TdnError(
            f"{name}.forward gives two answers for one batch. Let it keep no state, and draw "
            "random numbers only if self.training."
        )
    if not all(_close(_forward(module, batch[[i]]), whole[[i]]) for i in (0, -1)):
        raise TdnError(
            f"{name}.forward mixes the items of a batch, so live scores would differ. If it "
            "needs consecutive rows, give window=... and use batch_first=True."
        )
    return whole


def _forward(module: nn.Module, batch: Array) -> Array:
    name = type(module).__name__
    with explained(f"{name}.forward fails on a batch of {batch.shape}"), torch.no_grad():
        output = module(torch.tensor(batch, dtype=torch.float32))
    given = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
    if given != batch.shape:
        raise TdnError(
            f"{name}.forward gives {given} for a batch of {batch.shape}. Let it return the "
            "reconstruction, as one tensor of the batch's shape."
        )
    return np.asarray(output.detach().double().numpy())


def _graph(module: nn.Module, batch: Array) -> np.ndarray:
    file = io.BytesIO()
    # The tracer warns of what might go wrong, and the caller checks whether anything did.
    with warnings.catch_warnings(action="ignore"), torch.enable_grad():
        torch.onnx.export(
            module,
            (torch.tensor(batch, dtype=torch.float32),),
            file,  # type: ignore[arg-type]
            input_names=[INPUT],
            dynamic_axes={INPUT: {0: "batch"}},
            dynamo=False,
        )
    return np.frombuffer(file.getvalue(), np.uint8)


def _close(given: Array, expected: Array) -> bool:
    return bool(np.allclose(given, expected, rtol=TOLERANCE, atol=TOLERANCE))
