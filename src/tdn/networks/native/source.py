"""The C source of a function that trains on a block of batches."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from tdn.networks.native.loops import elementwise, prelude
from tdn.networks.native.operations import KNOWN, Writer
from tdn.networks.native.tracing import Arena, NotCompilable, Operation, recording, storage

TYPES = {torch.float32: "float", torch.float64: "double"}
SETTINGS = ("lr", "alpha", "fresh", "eps")  # Of each parameter group. `fresh` is 1 - alpha.


class Source(NamedTuple):
    """The arena starts with the SETTINGS of each group, which the caller fills in."""

    code: str
    arena_size: int
    terms: list[str]
    stepped: list[str]  # The weights that the optimizer holds and the loss has a gradient for.


def write_source(module: nn.Module, groups: Mapping[str, int], batch: Sequence[Tensor]) -> Source:
    """Record one step of the first repeat. `groups` numbers each trained weight's group."""
    weights = {
        name: weight[:1].detach().clone().requires_grad_(weight.requires_grad)
        for name, weight in module.named_parameters()
    }
    inputs = [x[:1].detach().clone(memory_format=torch.contiguous_format) for x in batch]
    arena = Arena()
    writer = Writer(arena, batch[0].dtype)
    with torch.enable_grad(), recording(KNOWN, writer.lanes) as operations:
        terms = torch.func.functional_call(module, weights, tuple(inputs))
        if any(getattr(term, "shape", None) != (1,) for term in terms.values()):
            raise NotCompilable("a term is not one number for each repeat")
        gradients = _gradients(terms["loss"], {name: weights[name] for name in groups})
        logged = torch.stack(list(terms.values()))
    averages = {name: torch.zeros_like(weights[name]) for name in gradients}
    state = [*weights.values(), *averages.values()]

    arena.reserve(len(SETTINGS) * (max(groups.values()) + 1))
    for tensor in (*state, *inputs):
        arena.add(tensor)
    pieces = _write_operations(writer, operations, [*state, *inputs, *gradients.values(), logged])
    for name, gradient in gradients.items():
        pieces.append(_write_update(writer, groups[name], averages[name], weights[name], gradient))
    head = prelude(TYPES[writer.dtype], writer.lanes)
    code = head + _block_function(pieces, arena, state, inputs, logged)
    return Source(code, arena.size, list(terms), list(gradients))


def _gradients(loss: Tensor, weights: dict[str, Tensor]) -> dict[str, Tensor]:
    if not (weights and loss.requires_grad):
        raise NotCompilable("the loss depends on no trained weight")
    found = torch.autograd.grad(loss, list(weights.values()), allow_unused=True)
    return {name: x for name, x in zip(weights, found, strict=True) if x is not None}


def _write_update(
    writer: Writer, group: int, average: Tensor, weight: Tensor, gradient: Tensor
) -> str:
    settings = "".join(
        f"const real {name} = w[{index}];\n"
        for index, name in enumerate(SETTINGS, start=group * len(SETTINGS))
    )
    update = "{1} = alpha * {1} + fresh * ({2} * {2}); {0} -= lr * {2} / (root({1}) + eps)"
    places = [writer.place(x) for x in (weight, average, gradient)]
    return settings + elementwise(update, weight.shape, places)


def _write_operations(
    writer: Writer, operations: list[Operation], lasting: Sequence[Tensor]
) -> list[str]:
    last_use = {
        storage(tensor): index
        for index, operation in enumerate(operations)
        for tensor in (*operation.tensors(), operation.result)
    }
    for tensor in lasting:
        last_use.pop(storage(tensor), None)
    pieces = []
    for index, operation in enumerate(operations):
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
