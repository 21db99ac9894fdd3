"""How every kernel is compiled, and what kernels share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import event

Record = Any  # one element of a structured array: a kernel's named, mutable scalars
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN marks a lead that is off, so it keeps its meaning.
_FASTMATH = {"reassoc", "contract", "arcp"}


def kernel(function: Function) -> Function:
    return cast(Function, njit(cache=True, nogil=True, fastmath=_FASTMATH, error_model="numpy")(function))


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """For short vectors, where a call into BLAS costs more than the sum."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def records(count: int, **fields: Any) -> np.ndarray:
    """Zeroed state with the named fields."""
    return np.zeros(count, np.dtype((np.record, np.dtype(list(fields.items()), align=True))))


class _Notice(event.Listener):
    def __init__(self, on_compile: Callable[[], None]) -> None:
        self._on_compile: Callable[[], None] | None = on_compile

    def on_start(self, _: event.Event) -> None:
        on_compile, self._on_compile = self._on_compile, None
        if on_compile:
            on_compile()

    def on_end(self, _: event.Event) -> None:
        pass


def compile_notice(on_compile: Callable[[], None]) -> AbstractContextManager[None]:
    """Calls back, once, if a kernel has to be compiled inside it rather than loaded from the cache."""
    return event.install_listener("numba:compile", _Notice(on_compile))
