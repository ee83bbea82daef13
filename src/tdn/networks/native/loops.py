"""C for the two kinds of loop that a step consists of. `w` is the arena."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import torch

PRELUDE = """
#include <math.h>
#include <string.h>
typedef {real} real;
typedef real vector __attribute__((vector_size({width})));
typedef real stored __attribute__((vector_size({width}), aligned(sizeof(real)), may_alias));

static inline __attribute__((always_inline)) real exponential(real x) {{
    if (sizeof(real) == 8) return exp(x);
    /* 2^n e^r with a Taylor series for e^r, which a compiler can vectorise. NaN passes through. */
    x = x < -87.0f ? -87.0f : x;
    x = x > 88.0f ? 88.0f : x;
    int n = (int)(x * 1.44269504f + 127.5f), bits = n << 23;
    float r = x - (n - 127) * 0.69314718f, scale;
    memcpy(&scale, &bits, 4);
    return scale * (1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f
        + r * (1 / 120.f + r * (1 / 720.f)))))));
}}
#define logistic(x) (1 / (1 + exponential(-(x))))
#define root(x) _Generic((real)0, float: sqrtf, double: sqrt)(x)
#define log_one_plus(x) _Generic((real)0, float: log1pf, double: log1p)(x)
"""


class Place(NamedTuple):
    offset: int
    strides: tuple[int, ...]

    def transposed(self) -> "Place":
        return Place(self.offset, self.strides[::-1])


def vector_unit() -> tuple[int, int]:
    """The bytes in a vector register, and how many registers can hold running sums."""
    return {"AVX512": (64, 24), "AVX2": (32, 12)}.get(
        torch.backends.cpu.get_cpu_capability(), (16, 12)
    )


def elementwise(statement: str, shape: Sequence[int], places: Sequence[Place]) -> str:
    """Run `statement` over `shape`. Its {0}, {1} and so on are the elements of `places`."""
    axes = [(n, [place.strides[d] for place in places]) for d, n in enumerate(shape) if n > 1]
    summing = any(strides[0] == 0 for _, strides in axes)
    axes.sort(key=lambda axis: -axis[1][1 if summing else 0])  # The densest axis goes innermost.
    merged: list[tuple[int, list[int]]] = []
    for n, strides in axes:
        if merged and merged[-1][1] == [n * stride for stride in strides]:
            n *= merged.pop()[0]
        merged.append((n, strides))
    elements = [
        f"w[{place.offset}"
        + "".join(f"+i{d}*{s[p]}" for d, (_, s) in enumerate(merged) if s[p])
        + "]"
        for p, place in enumerate(places)
    ]
    heads = [f"for (long i{d} = 0; i{d} < {n}; i{d}++)\n" for d, (n, _) in enumerate(merged)]
    if merged and merged[-1][1][0] == 0:  # A sum along the inner axis is kept in a register.
        inner = heads.pop() + statement.format("sum", *elements[1:])
        return "".join(heads) + f"{{ real sum = 0; {inner}; {elements[0]} += sum; }}\n"
    return "".join(heads) + f"{{ {statement.format(*elements)}; }}\n"


def product(
    shape: tuple[int, int, int], c: Place, a: Place, b: Place, bias: Place | None, lanes: int
) -> str:
    """`c = bias + a @ b`, a tile of registers at a time. Only `a` may have strided rows."""
    rows, inner, columns = shape
    vectors, registers = -(-columns // lanes), vector_unit()[1]
    across = vectors if vectors <= registers // 4 else registers // 6
    down = min(rows, registers // across, 8)

    def at(place: Place, row: str, column: str) -> str:
        return f"w[{place.offset}+({row})*{place.strides[0]}+({column})*{place.strides[1]}]"

    code = ""
    for top, bottom, height in _tiles(rows, down):
        for left, right, width in _tiles(columns, across * lanes):
            start, add, store = "", "", ""
            for i, j in itertools.product(range(height), range(0, width, lanes)):
                total, here = f"s{i}_{j}", (f"i+{i}", f"j+{j}")
                start += (
                    f"vector {total} = {f'*(stored *)&{at(bias, *here)}' if bias else '{0}'};\n"
                )
                add += f"{total} += {at(a, here[0], 'k')} * *(stored *)&{at(b, 'k', here[1])};\n"
                if width - j >= lanes:
                    store += f"*(stored *)&{at(c, *here)} = {total};\n"
                else:
                    size = f"{width - j} * sizeof(real)"
                    store += f"{{ vector s = {total}; memcpy(&{at(c, *here)}, &s, {size}); }}\n"
            code += (
                f"for (long i = {top}; i < {bottom}; i += {height})\n"
                f"for (long j = {left}; j < {right}; j += {width}) {{\n"
                f"{start}#pragma GCC unroll 2\n"  # A tenth faster; more gains nothing.
                f"for (long k = 0; k < {inner}; k++) {{\n{add}}}\n{store}}}\n"
            )
    return code


def _tiles(length: int, size: int) -> list[tuple[int, int, int]]:
    """The start, stop and tile size of the whole tiles, and of what they leave over."""
    whole = length - length % size
    return [
        span for span in [(0, whole, size), (whole, length, length % size)] if span[0] < span[1]
    ]
