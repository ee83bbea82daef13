"""PyTorch's operations, as loops."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from tdn.networks.native.loops import Place, copy, elementwise, product, vector_unit
from tdn.networks.native.tracing import Arena, NotCompilable, Operation

FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "rsub": "{1} - {0}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "addcmul": "{0} + {1} * {2}",
    "clone": "{0}",
    "exp": "exponential({0})",
    "sigmoid": "logistic({0})",
    "sigmoid_backward": "{0} * {1} * (1 - {1})",
    "tanh": "2 * logistic(2 * {0}) - 1",
    "tanh_backward": "{0} * (1 - {1} * {1})",
    "softplus": "({0} > 20 ? {0} : log_one_plus(exponential({0})))",
    "softplus_backward": "{0} * logistic({1})",
    "zeros": "0",
    "zeros_like": "0",
    "ones_like": "1",
}
POWERS = {1: "{0}", 2: "{0} * {0}"}
# The number of operands, then what the other arguments must be.
DEFAULTS = {
    "add": (2, ()),
    "sub": (2, ()),
    "rsub": (2, ()),
    "softplus": (1, ()),
    "softplus_backward": (2, (1, 20)),
}
# The gradient of a view is zero, but for that same view of it.
VIEWS: dict[str, Callable[..., Tensor]] = {
    "select_backward": torch.ops.aten.select,
    "slice_backward": torch.ops.aten.slice,
    "diagonal_backward": torch.ops.aten.diagonal,
}
KNOWN = {*FORMULAS, *VIEWS, "pow", "cat", "stack", "sum", "mean", "bmm", "baddbmm"}
TRANSPOSING = 6  # What it costs to transpose one vector, in multiply-adds of vectors.
LAYOUT_ONLY = {"dtype", "layout", "device", "pin_memory", "memory_format"}


class Writer:
    def __init__(self, arena: Arena, dtype: torch.dtype) -> None:
        self.arena, self.dtype = arena, dtype
        self.lanes = vector_unit()[0] // dtype.itemsize

    def write(self, operation: Operation) -> str:
        name, args, kwargs, result = operation
        operands, rest = DEFAULTS.get(name, (len(args), ()))
        if kwargs.keys() - LAYOUT_ONLY or tuple(args[operands:]) != rest:
            raise NotCompilable(f"it uses {name} with options")
        if name in FORMULAS:
            return self.assign(result, FORMULAS[name], *(() if name == "zeros" else args))
        if name == "pow" and not isinstance(args[1], Tensor) and args[1] in POWERS:
            return self.assign(result, POWERS[args[1]], args[0])
        if name in VIEWS:
            view = VIEWS[name](result, *args[2:])
            return self.assign(result, "0") + self.assign(view, "{0}", args[0])
        if name in ("cat", "stack"):
            return self.join(result, name == "stack", *args)
        if name in ("sum", "mean"):
            return self.reduce(result, name == "mean", *args)
        if name == "bmm":
            return self.multiply(result, *args)
        if name == "baddbmm":
            return self.multiply(result, args[1], args[2], args[0])
        raise NotCompilable(f"it uses {name}")

    def place(self, tensor: Tensor) -> Place:
        if tensor.dtype != self.dtype:
            raise NotCompilable(f"it uses {tensor.dtype}")
        return Place(self.arena.offset(tensor), tensor.stride())

    def assign(self, result: Tensor, formula: str, *operands: Any) -> str:
        places, names = [self.place(result)], []
        for operand in operands:
            if isinstance(operand, Tensor):
                names.append(f"{{{len(places)}}}")
                places.append(self.place(operand.expand(result.shape)))
            else:
                names.append(f"((real){float(operand)!r})")
        return elementwise("{0} = " + formula.format(*names), result.shape, places)

    def join(self, result: Tensor, stacked: bool, parts: list[Tensor], dim: int = 0) -> str:
        slots = result.unbind(dim) if stacked else result.split([x.shape[dim] for x in parts], dim)
        return "".join(self.assign(slot, "{0}", x) for slot, x in zip(slots, parts, strict=True))

    def reduce(
        self, result: Tensor, mean: bool, x: Tensor, dims: Any = (), keep: bool = False
    ) -> str:
        target = result
        for dim in [] if keep else sorted(d % x.ndim for d in dims or range(x.ndim)):
            target = target.unsqueeze(dim)
        places = [self.place(target.expand(x.shape)), self.place(x)]
        code = self.assign(result, "0") + elementwise("{0} += {1}", x.shape, places)
        if mean:
            code += self.assign(result, "{0} * {1}", result, result.numel() / x.numel())
        return code

    def multiply(
        self, result: Tensor, left: Tensor, right: Tensor, bias: Tensor | None = None
    ) -> str:
        if len(result) != 1:
            raise NotCompilable("it multiplies several matrices for one repeat")
        (rows, inner), columns = left.shape[1:], right.shape[2]
        c, a, b = (self.place(x[0]) for x in (result, left, right))

        def vectors(length: int) -> int:
            return -(-length // self.lanes)

        def cost(rows: int, columns: int, c: Place, b: Place) -> int:
            squares = vectors(inner) * (b.strides[1] != 1) + vectors(rows) * (c.strides[1] != 1)
            return (rows * inner + TRANSPOSING * self.lanes * squares) * vectors(columns)

        start = None if bias is None else self.place(bias.expand(result.shape)[0])
        if cost(columns, rows, c.transposed(), a.transposed()) < cost(rows, columns, c, b):
            rows, columns, c, a, b = columns, rows, c.transposed(), b.transposed(), a.transposed()
            start = start and start.transposed()
        fused = start if start and start.strides[1] <= 1 else None
        stride = vectors(columns) * self.lanes  # Rows that start on a whole vector load sooner.
        scratch = self.arena.reserve((inner + rows) * stride)
        packed_b = b if b.strides[1] == 1 else Place(scratch, (stride, 1))
        packed_c = c if c.strides[1] == 1 else Place(scratch + inner * stride, (stride, 1))
        self.arena.give_back(scratch, (inner + rows) * stride)
        return (
            ("" if packed_b is b else copy((inner, columns), packed_b, b))
            + product((rows, inner, columns), packed_c, a, packed_b, fused, self.lanes)
            + (
                ""
                if packed_c is c
                else copy((columns, rows), c.transposed(), packed_c.transposed())
            )
            + ("" if start is fused else self.assign(result, "{0} + {1}", result, bias))
        )
