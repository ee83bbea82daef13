"""Recording the operations that PyTorch performs, and where their tensors lie in memory."""

from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from torch import Tensor
from torch.overrides import TorchFunctionMode

from tdn.networks.native.torch_private import intercepting

ALIGNMENT = 16  # In elements. Also the most that a vector reaches past the end of a tensor.
# These hand a tensor's values to Python, where a recording would take them for constants.
READS = {"item", "tolist", "numpy", "__array__", "__dlpack__", "__bool__", "__float__", "__int__"}


class NotCompilable(Exception):
    """The step has to be left to PyTorch."""


class Operation(NamedTuple):
    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    result: Tensor

    def tensors(self) -> list[Tensor]:
        groups = (arg if isinstance(arg, list | tuple) else [arg] for arg in self.args)
        return [x for group in groups for x in group if isinstance(x, Tensor)]


def storage(tensor: Tensor) -> int:
    return tensor.untyped_storage().data_ptr()


@contextmanager
def recording(known: Container[str], lanes: int) -> Iterator[list[Operation]]:
    """Lists every operation that computes something. A view only changes strides, so it does not.

    One that is not `known` is refused before it runs, so it draws no number and changes no tensor.
    """
    operations: list[Operation] = []

    def record(operator: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        name = operator.overloadpacket.__name__
        if name in ("view", "_unsafe_view"):
            return reshaped(operator, *args)
        if operator.is_view and name != "as_strided":  # That one depends on the layout.
            return operator(*args, **kwargs)
        if name not in known or "out" in kwargs:
            raise NotCompilable(f"it uses {name}")
        result = _filling_vectors(operator(*args, **kwargs), lanes)
        operations.append(Operation(name, args, kwargs, result))
        return result

    def reshaped(view: Any, x: Tensor, shape: Any) -> Any:
        try:
            return view(x, shape)
        except RuntimeError:  # The caller counted on the layout that PyTorch would have chosen.
            by_rows = x.contiguous()
            operations.append(Operation("clone", (x,), {}, by_rows))
            return view(by_rows, shape)

    with _RefusingReads(), intercepting(record):
        yield operations


def _filling_vectors(result: Tensor, lanes: int) -> Tensor:
    """Lay a result out by columns if they fill whole vectors of `lanes` and its rows do not."""
    if result.ndim < 3 or result.shape[-2] % lanes or not result.shape[-1] % lanes:
        return result
    return result.movedim(-1, 1).contiguous().movedim(1, -1)


class _RefusingReads(TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if getattr(func, "__name__", "") in READS:
            raise NotCompilable(f"it reads a tensor's value with {func.__name__}")
        return func(*args, **(kwargs or {}))


class Arena:
    """One array that holds every tensor of a step. Space is used again once its tensor is dead."""

    def __init__(self) -> None:
        self.size = 0
        self._blocks: dict[int, tuple[int, int]] = {}
        self._free: dict[int, list[int]] = {}

    def reserve(self, elements: int) -> int:
        length = _padded(elements)
        if self._free.get(length):
            return self._free[length].pop()
        self.size += length
        return self.size - length

    def give_back(self, start: int, elements: int) -> None:
        self._free.setdefault(_padded(elements), []).append(start)

    def add(self, tensor: Tensor) -> None:
        if storage(tensor) not in self._blocks:
            elements = tensor.untyped_storage().nbytes() // tensor.element_size()
            self._blocks[storage(tensor)] = self.reserve(elements), elements

    def release(self, storages: Iterable[int]) -> None:
        for key in storages:
            self.give_back(*self._blocks.pop(key))

    def offset(self, tensor: Tensor) -> int:
        if storage(tensor) not in self._blocks:
            raise NotCompilable("it uses a tensor that is neither a weight nor part of the batch")
        return self._blocks[storage(tensor)][0] + int(tensor.storage_offset())


def _padded(elements: int) -> int:
    """Whole vectors, and a spare one for what is stored past the end."""
    return -(-elements // ALIGNMENT) * ALIGNMENT + ALIGNMENT
