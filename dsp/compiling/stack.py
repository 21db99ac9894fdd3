"""Small arrays on the stack, for kernels that run for every beat. `np.zeros` takes longer than their work."""

from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import cgutils

from dsp.compiling.box import lent_array

_ITEM_BYTES = 8


@extending.intrinsic(prefer_literal=True)
def _stack_zeros(_: Any, length: Any) -> Any:
    """`length` is a constant. The array ends with the call that made it, so a kernel must not return it."""
    kind, size = types.float64[::1], cgutils.intp_t(length.literal_value)

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size)
        cgutils.memset(builder, data, cgutils.intp_t(_ITEM_BYTES * length.literal_value), 0)
        return lent_array(context, builder, kind, data, [size])

    return kind(length), generate


stack_zeros: Any = np.zeros if numba.config.DISABLE_JIT else _stack_zeros  # type: ignore[attr-defined]
