"""C for the three kinds of loop that a step consists of. `w` is the arena.

Products and transposes store whole vectors, so the end of a row spills into the rows after it.
They write in an order that then overwrites the spill. The last row spills into the arena's padding.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import torch

PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <string.h>
typedef {real} real;
typedef real vector __attribute__((vector_size({width})));
typedef real stored __attribute__((vector_size({width}), aligned(sizeof(real)), may_alias));

static inline __attribute__((always_inline)) real exponential(real x) {{
    if (sizeof(real) == 8) return exp(x);
    /* 2^n e^r with a Taylor series for e^r, which a compiler can vectorise. NaN passes through. */
    x = x < -87.0f ? -87.0f : x;
    x = x > 88.0f ? 88.0f : x;
    const float shift = 0x1.8p23f + 127;  /* A sum this large is whole. Its low bits are 2^n's. */
    union {{ float value; uint32_t bits; }} power = {{x * 1.44269504f + shift}};
    float r = x - (power.value - shift) * 0.69314718f;
    power.bits <<= 23;
    return power.value * (1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f
        + r * (1 / 120.f + r * (1 / 720.f)))))));
}}
#define logistic(x) (1 / (1 + exponential(-(x))))
#define root(x) _Generic((real)0, float: sqrtf, double: sqrt)(x)
#define log_one_plus(x) _Generic((real)0, float: log1pf, double: log1p)(x)

#ifdef __clang__
#define shuffle(x, y, ...) __builtin_shufflevector(x, y, __VA_ARGS__)
#else
typedef int{bits}_t indices __attribute__((vector_size({width})));
#define shuffle(x, y, ...) __builtin_shuffle(x, y, (indices){{__VA_ARGS__}})
#endif
enum {{ LANES = sizeof(vector) / sizeof(real) }};

/* Fill the rows of `to` from the columns of `from`, a square of registers at a time. */
static __attribute__((noinline, noclone)) void transpose(
    real *to, long to_stride, const real *from, long from_stride, long rows, long columns
) {{
    for (long j = (columns - 1) / LANES * LANES; j >= 0; j -= LANES)
    for (long i = 0; i < rows; i += LANES) {{
        const real *line = from + j * from_stride + i;
        {square}
    }}
}}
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


def prelude(real: str, lanes: int) -> str:
    """What every step's source starts with."""
    width = vector_unit()[0]
    square = _transposed_square(lanes)
    return PRELUDE.format(real=real, width=width, bits=8 * width // lanes, square=square)


def _transposed_square(lanes: int) -> str:
    """Interleaving the upper rows with the lower, log2(lanes) times over, transposes a square."""
    half, rounds = lanes // 2, lanes.bit_length() - 1
    code = "".join(
        f"vector v0_{n} = *(stored *)line; if (j + {n + 1} < columns) line += from_stride;\n"
        for n in range(lanes)
    )
    for turn, n in itertools.product(range(rounds), range(lanes)):
        order = ", ".join(f"{k}, {k + lanes}" for k in range(n % 2 * half, n % 2 * half + half))
        upper, lower = f"v{turn}_{n // 2}", f"v{turn}_{n // 2 + half}"
        code += f"vector v{turn + 1}_{n} = shuffle({upper}, {lower}, {order});\n"
    return code + "".join(
        f"if (i + {n} < rows) *(stored *)&to[(i + {n}) * to_stride + j] = v{rounds}_{n};\n"
        for n in range(lanes)
    )


def copy(shape: tuple[int, int], to: Place, source: Place) -> str:
    """Copy a matrix. `to` must have dense rows, and nothing between them that is in use."""
    if source.strides[0] != 1 or to.strides[1] != 1:
        return elementwise("{0} = {1}", shape, [to, source])
    return (
        f"transpose(w + {to.offset}, {to.strides[0]}, w + {source.offset}, {source.strides[1]}, "
        f"{shape[0]}, {shape[1]});\n"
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
        inner = "\n#pragma omp simd reduction(+:sum)\n" + heads.pop()
        inner += statement.format("sum", *elements[1:])
        return "".join(heads) + f"{{ real sum = 0; {inner}; {elements[0]} += sum; }}\n"
    return "".join(heads) + f"{{ {statement.format(*elements)}; }}\n"


def product(
    shape: tuple[int, int, int], c: Place, a: Place, b: Place, bias: Place | None, lanes: int
) -> str:
    """`c = bias + a @ b`, a tile of registers at a time. `b` and `c` must have dense rows."""
    rows, inner, columns = shape
    vectors, registers = -(-columns // lanes), vector_unit()[1]
    across = _even_share(vectors, registers // 4)
    down = _even_share(rows, min(registers // across, 10))

    def corner(place: Place, row: str, column: str) -> str:
        return f"w + {place.offset} + {row} * {place.strides[0]} + {column} * {place.strides[1]}"

    code = ""
    for left, right, width in reversed(_tiles(columns, across * lanes)):
        for top, bottom, height in _tiles(rows, down):
            start = f"real *a = {corner(a, 'i', '0')}, *b = {corner(b, '0', 'j')};\n"
            start += f"real *bias = {corner(bias, 'i', 'j')};\n" if bias else ""
            add, store = "", f"real *c = {corner(c, 'i', 'j')};\n"
            for i, j in itertools.product(range(height), range(0, width, lanes)):
                total = f"s{i}_{j}"
                first = _vector("bias", bias, i, j) if bias else "{0}"
                start += f"vector {total} = {first};\n"
                add += f"{total} += a[{i * a.strides[0]}] * {_vector('b', b, 0, j)};\n"
                store += f"{_vector('c', c, i, j)} = {total};\n"
            code += (
                f"for (long i = {top}; i < {bottom}; i += {height})\n"
                f"for (long j = {left}; j < {right}; j += {width}) {{\n{start}"
                "#pragma GCC unroll 1\n"  # Unrolling only takes longer to compile.
                f"for (long k = 0; k < {inner}; k++, a += {a.strides[1]}, b += {b.strides[0]})"
                f" {{\n{add}}}\n{store}}}\n"
            )
    return code


def _vector(corner: str, place: Place, row: int, column: int) -> str:
    """The vector that starts so far from the pointer named `corner`."""
    element = f"{corner}[{row * place.strides[0] + column * place.strides[1]}]"
    return f"*(stored *)&{element}" if place.strides[1] else f"({element} - (vector){{0}})"


def _even_share(length: int, most: int) -> int:
    """A tile's size, of at most `most`. One that leaves nothing over halves the code."""
    exact = next(size for size in range(most, 0, -1) if length % size == 0)
    return exact if 3 * exact >= 2 * most else math.ceil(length / math.ceil(length / most))


def _tiles(length: int, size: int) -> list[tuple[int, int, int]]:
    """The start, stop and tile size of the whole tiles, and of what they leave over."""
    whole = length - length % size
    return [
        span for span in [(0, whole, size), (whole, length, length % size)] if span[0] < span[1]
    ]
