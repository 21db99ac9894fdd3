"""How every kernel is compiled, and what kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from dsp.compiling.kernel import Kernel

Record = Any  # one element of a structured array: a kernel's named, mutable scalars
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN marks a lead that is off, so it keeps its meaning.
_FASTMATH = {"reassoc", "contract", "arcp"}


def _compiled(function: Function, **options: Any) -> Function:
    is_plain = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
    return function if is_plain else cast(Function, Kernel(function, options))


def kernel(function: Function) -> Function:
    """Other threads run meanwhile, and a division by zero gives inf or NaN."""
    return _compiled(function, nogil=True, fastmath=_FASTMATH, error_model="numpy")


def exact_kernel(function: Function) -> Function:
    """Its arithmetic is done as it is written. It keeps the GIL, so it should be brief."""
    return _compiled(function, fastmath=False, error_model="python")


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """For short vectors, where a call into BLAS costs more than the sum."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def largest_of(values: np.ndarray) -> float:
    """For values without NaN. numba's own `max` takes several times as long."""
    found = values[0]
    for i in range(1, len(values)):
        found = max(found, values[i])
    return found


@kernel
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """For contiguous arrays of one shape. Assigning a slice is slower, and takes seconds to compile."""
    flat_target, flat_source = target.ravel(), source.ravel()
    for i in range(len(flat_target)):
        flat_target[i] = flat_source[i]


def records(count: int, **fields: Any) -> np.ndarray:
    """Zeroed state with the named fields."""
    return np.zeros(count, np.dtype((np.record, np.dtype(list(fields.items()), align=True))))
