"""From an objective to a compiled function that trains on a block of batches."""

import ctypes
import functools
import os
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from tdn.networks.native import torch_private
from tdn.networks.native.source import TYPES, Source, write_source
from tdn.networks.native.tracing import ALIGNMENT, NotCompilable, storage
from tdn.networks.optimizers import FusedRMSprop

# Only sums may be reordered, and NaN keeps its meaning, so that divergence shows.
FLAGS = (
    "-shared -fPIC -march=native -O2 -ftree-vectorize -ffp-contract=fast -fno-math-errno "
    "-fopenmp-simd -fno-signed-zeros -fno-trapping-math"
)
# Hints that not every compiler knows. They are dropped if the compiler refuses them.
# The second line leaves out work that takes a compiler long and gains these loops nothing.
TUNING = (
    "-fvect-cost-model=dynamic -mprefer-vector-width=512 "
    "--param=vect-epilogues-nomask=0 -fno-tree-bit-ccp -fno-thread-jumps"
)


class _Layout(NamedTuple):
    """What a compiled step takes as fixed, and can be seen to change without recording it again."""

    groups: dict[str, int]  # Of each weight that is trained.
    weights: dict[str, tuple[torch.Size, bool]]  # The shape, and whether it takes a gradient.
    batch: list[torch.Size]
    dtype: torch.dtype
    training: list[bool]  # Of each module.


class _Step(NamedTuple):
    layout: _Layout
    source: Source
    function: Any
    arena: Tensor


class Program:
    """Trains `module`, whose forward pass maps one batch to loss terms, as PyTorch would.

    `batch` is an example: tensors with a leading axis of repeats. The weights and the optimizer's
    settings and state are read at each `run`, and the step is compiled again if the groups, the
    shapes or what is frozen have changed. A Python value that the forward pass reads is compiled
    in, so the caller must make a new program when one changes.
    """

    def __init__(self, module: nn.Module, optimizer: Any, batch: Sequence[Tensor]) -> None:
        self.module, self.optimizer = module, optimizer
        with _needing_private_parts():
            self._step = _build(module, _layout(module, optimizer, batch), batch)

    def run(self, block: Sequence[Tensor]) -> dict[str, Tensor]:
        """Train on tensors of (steps, repeats, ...). Returns each term's mean, by repeat.

        If the step can no longer be matched, NotCompilable is raised and nothing has changed.
        """
        steps, repeats = block[0].shape[:2]
        if any(len(x) != steps for x in block):
            raise ValueError("The parts of a block differ in their number of steps.")
        step = self._step_for([x[0] for x in block])
        self._fill_settings(step)
        weights = dict(self.module.named_parameters())
        averages = [self._average(weights[name]) for name in step.source.stepped]
        sums = step.arena.new_zeros(repeats, len(step.source.terms))
        by_repeat = [x.transpose(0, 1).contiguous() for x in block]
        addresses = [x.data_ptr() for x in (*weights.values(), *averages, *by_repeat, sums)]
        step.function(
            step.arena.data_ptr(), (ctypes.c_void_p * len(addresses))(*addresses), repeats, steps
        )
        torch_private.note_step(self.optimizer)
        return dict(zip(step.source.terms, (sums / steps).T, strict=True))

    def _step_for(self, batch: Sequence[Tensor]) -> _Step:
        with _needing_private_parts():
            layout = _layout(self.module, self.optimizer, batch)
            if layout != self._step.layout:
                self._step = _build(self.module, layout, batch)
        return self._step

    def _fill_settings(self, step: _Step) -> None:
        values: list[float] = []
        for group in self.optimizer.param_groups[: max(step.layout.groups.values()) + 1]:
            lr, alpha, eps = self.optimizer.settings(group)
            values += [lr, alpha, 1 - alpha, eps]  # In the order of source.SETTINGS.
        step.arena[: len(values)] = step.arena.new_tensor(values)

    def _average(self, weight: Tensor) -> Tensor:
        average: Tensor = self.optimizer.square_average(weight)
        if (average.shape, average.dtype, average.is_cpu) != (weight.shape, weight.dtype, True):
            raise NotCompilable("the optimizer's state does not fit the weights")
        return average


@contextmanager
def _needing_private_parts() -> Iterator[None]:
    try:
        yield
    except torch_private.Vanished as part:
        raise NotCompilable(f"this version of torch has no {part}") from part


def _layout(module: nn.Module, optimizer: Any, batch: Sequence[Tensor]) -> _Layout:
    if type(optimizer) is not FusedRMSprop:
        raise NotCompilable("only FusedRMSprop on the CPU is compiled")
    if torch_private.has_hooks(module, optimizer):
        raise NotCompilable("a module, a weight or the optimizer has a hook")
    weights = dict(module.named_parameters())
    _require_plain_tensors(list(weights.values()), batch)
    held = [(id(w), n) for n, group in enumerate(optimizer.param_groups) for w in group["params"]]
    numbers = dict(held)
    if len(numbers) != len(held):
        raise NotCompilable("the optimizer holds a weight twice")
    return _Layout(
        groups={
            name: numbers[id(weight)]
            for name, weight in weights.items()
            if weight.requires_grad and id(weight) in numbers
        },
        weights={name: (weight.shape, weight.requires_grad) for name, weight in weights.items()},
        batch=[x.shape for x in batch],
        dtype=batch[0].dtype,
        training=[part.training for part in module.modules()],
    )


def _require_plain_tensors(weights: Sequence[Tensor], batch: Sequence[Tensor]) -> None:
    """The compiled function is given bare addresses, so it cannot check these itself."""
    tensors, first = [*weights, *batch], batch[0]
    if not all(x.is_cpu for x in tensors):
        raise NotCompilable("only FusedRMSprop on the CPU is compiled")
    mixed = torch.is_autocast_enabled("cpu") or any(x.dtype != first.dtype for x in tensors)
    if mixed or first.dtype not in TYPES:
        raise NotCompilable("it is not all in single or all in double precision")
    if any(x.shape[:1] != first.shape[:1] for x in tensors):
        raise NotCompilable("a tensor has no leading axis of repeats")
    shared = len({storage(weight) for weight in weights}) != len(weights)
    if shared or not all(weight.is_contiguous() for weight in weights):
        raise NotCompilable("a weight does not have contiguous memory of its own")


def _build(module: nn.Module, layout: _Layout, batch: Sequence[Tensor]) -> _Step:
    source = write_source(module, layout.groups, batch)
    if write_source(module, layout.groups, batch) != source:
        raise NotCompilable("it reads a Python value that changes from step to step")
    _require_separate_repeats(module, batch)
    arena = torch.zeros(source.arena_size + ALIGNMENT, dtype=layout.dtype)
    return _Step(layout, source, _compile(source.code), arena)


@torch.no_grad()
def _require_separate_repeats(module: nn.Module, batch: Sequence[Tensor]) -> None:
    """Repeats are trained one after another, so each must have the same terms alone."""
    weights = {name: weight[-1:] for name, weight in module.named_parameters()}
    alone = torch.func.functional_call(module, weights, tuple(x[-1:] for x in batch))
    rounding = torch.finfo(batch[0].dtype).eps ** 0.5
    for name, term in module(*batch).items():
        if not torch.allclose(term[-1:], alone[name], rounding, rounding, equal_nan=True):
            raise NotCompilable(f"one repeat's {name} depends on the others")


@functools.cache
def _compile(source: str) -> Any:
    """Nothing is kept on disk: code built for this processor must not reach another."""
    compiler = shlex.split(os.environ.get("CC") or "cc")
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            library = str(Path(folder) / "step.so")
            command = [*compiler, *FLAGS.split(), "-x", "c", "-", "-o", library, "-lm"]
            build = functools.partial(subprocess.run, input=source.encode(), capture_output=True)
            if build([*command, *TUNING.split()]).returncode:
                build(command).check_returncode()
            function = ctypes.CDLL(library).train
    except (OSError, subprocess.CalledProcessError) as error:
        raise NotCompilable(f"the C compiler {compiler[0]!r} is absent or failed") from error
    function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long, ctypes.c_long]
    function.restype = None
    return function
