"""From an objective to a compiled function that trains on a block of batches."""

import ctypes
import functools
import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from tdn.networks.native.loops import PRELUDE, vector_unit
from tdn.networks.native.operations import Writer
from tdn.networks.native.tracing import ALIGNMENT, Arena, NotCompilable, Recorder, storage
from tdn.networks.optimizers import FusedRMSprop

# Sums may be reordered, but NaN keeps its meaning, so that divergence shows.
FLAGS = (
    "-shared -fPIC -march=native -O2 -ftree-vectorize -ffp-contract=fast -fno-math-errno "
    "-fassociative-math -fno-signed-zeros -fno-trapping-math"
)
# Hints that not every compiler knows. They are dropped if the compiler refuses them.
TUNING = "-fvect-cost-model=dynamic -mprefer-vector-width=512"
TYPES = {torch.float32: "float", torch.float64: "double"}


class Program:
    """Trains `module`, whose forward pass maps one batch to loss terms, as PyTorch would.

    `batch` is an example: tensors with a leading axis of repeats.
    """

    def __init__(self, module: nn.Module, optimizer: Any, batch: Sequence[Tensor]) -> None:
        dtype = batch[0].dtype
        if (
            type(optimizer) is not FusedRMSprop
            or batch[0].device.type != "cpu"
            or dtype not in TYPES
        ):
            raise NotCompilable("only FusedRMSprop on the CPU is compiled")
        self.module, self.optimizer = module, optimizer
        weights = {
            name: weight[:1].detach().clone().requires_grad_(weight.requires_grad)
            for name, weight in module.named_parameters()
        }
        trained = [weight for weight in weights.values() if weight.requires_grad]
        inputs = [x[:1].clone(memory_format=torch.contiguous_format) for x in batch]
        with Recorder() as recorder:
            terms = torch.func.functional_call(module, weights, tuple(inputs))
            gradients = torch.autograd.grad(terms["loss"], trained)
            logged = torch.stack(list(terms.values()))
        self.terms = list(terms)
        averages = [torch.zeros_like(weight) for weight in trained]
        state, arena = [*weights.values(), *averages], Arena()
        for tensor in (*state, *inputs):
            arena.add(tensor)

        writer = Writer(arena, dtype)
        pieces = _write_operations(writer, recorder, [*state, *inputs, *gradients, logged])
        group = optimizer.param_groups[0]
        for weight, gradient, average in zip(trained, gradients, averages, strict=True):
            decay = (group["alpha"], average, 1 - group["alpha"], gradient)
            move = (weight, group["lr"], gradient, average, group["eps"])
            pieces.append(writer.assign(average, "{0} * {1} + {2} * {3} * {3}", *decay))
            pieces.append(writer.assign(weight, "{0} - {1} * {2} / (root({3}) + {4})", *move))
        head = PRELUDE.format(real=TYPES[dtype], width=vector_unit()[0])
        self.function = _compile(head + _block_function(pieces, arena, state, inputs, logged))
        self.arena = torch.zeros(arena.size + ALIGNMENT, dtype=dtype)

    def run(self, block: Sequence[Tensor]) -> dict[str, Tensor]:
        """Train on tensors of (steps, repeats, ...). Returns each term's mean, by repeat."""
        steps, repeats = block[0].shape[:2]
        weights = list(self.module.parameters())
        averages = [self.optimizer.square_average(w) for w in weights if w.requires_grad]
        sums = self.arena.new_zeros(repeats, len(self.terms))
        by_repeat = [x.transpose(0, 1).contiguous() for x in block]
        addresses = [x.data_ptr() for x in (*weights, *averages, *by_repeat, sums)]
        self.function(
            self.arena.data_ptr(), (ctypes.c_void_p * len(addresses))(*addresses), repeats, steps
        )
        return dict(zip(self.terms, (sums / steps).T, strict=True))


def _write_operations(writer: Writer, recorder: Recorder, lasting: Sequence[Tensor]) -> list[str]:
    last_use = {
        storage(tensor): index
        for index, operation in enumerate(recorder.operations)
        for tensor in (*operation.tensors(), operation.result)
    }
    for tensor in lasting:
        last_use.pop(storage(tensor), None)
    pieces = []
    for index, operation in enumerate(recorder.operations):
        writer.arena.add(operation.result)
        pieces.append(writer.write(operation))
        writer.arena.release(key for key, last in last_use.items() if last == index)
    return pieces


def _block_function(
    pieces: list[str], arena: Arena, state: list[Tensor], inputs: list[Tensor], logged: Tensor
) -> str:
    """`p` lists the state, the inputs and the sums of the terms. Each has repeats first."""
    load, store, feed = "", "", ""
    for index, tensor in enumerate(state + inputs):
        here, size = f"&w[{arena.offset(tensor)}]", tensor.numel()
        if index < len(state):
            load += f"memcpy({here}, p[{index}] + r * {size}, {size} * sizeof(real));\n"
            store += f"memcpy(p[{index}] + r * {size}, {here}, {size} * sizeof(real));\n"
        elif size:
            feed += (
                f"memcpy({here}, p[{index}] + (r * steps + s) * {size}, {size} * sizeof(real));\n"
            )
    # Small functions compile much sooner than one large one.
    functions = "".join(
        f"static __attribute__((noinline)) void step{index}(real *w) {{\n{piece}}}\n"
        for index, piece in enumerate(pieces)
    )
    calls = "".join(f"step{index}(w);\n" for index in range(len(pieces)))
    return f"""{functions}
void train(real *w, real **p, long repeats, long steps) {{
    for (long r = 0; r < repeats; r++) {{
        {load}
        for (long s = 0; s < steps; s++) {{
            {feed}{calls}
            for (long t = 0; t < {len(logged)}; t++)
                p[{len(state + inputs)}][r * {len(logged)} + t] += w[{arena.offset(logged)} + t];
        }}
        {store}
    }}
}}
"""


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
