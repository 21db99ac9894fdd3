"""Hands a kernel a named tuple of arrays, numbers and more such tuples, as one pointer.

numba would pass each array as seven values or more at every call, and count references to it. That is slow
both to compile and to run. A kernel reads a box's members by name, as it would the tuple's, but cannot
unpack it. The arrays are only lent: a kernel must return none of them to Python.
"""

from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

Content = TypeVar("Content", bound=tuple[Any, ...])
_WORD = ir.IntType(64)


class _Box:
    """The pointer leads to a table of words: each number itself, and each array's address and shape."""

    def __init__(self, content: Any) -> None:
        self._content = content  # which keeps the arrays alive
        self._table = np.array(_words_of(content), np.int64)
        self.address = self._table.ctypes.data
        self._numba_type_ = _type_of(content)

    def __getattr__(self, name: str) -> Any:
        """Python reads the members too."""
        return getattr(self._content, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Box, (self._content,)  # a copy must point at its own arrays


def boxed(content: Content) -> Content:
    """A box, which to a kernel and to mypy is as good as its content."""
    return cast(Content, _Box(content))


def _words_of(value: Any) -> list[int]:
    if isinstance(value, tuple):
        return [word for member in value for word in _words_of(member)]
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return [value.ctypes.data, *value.shape]
    return [value if isinstance(value, int) else int(np.float64(value).view(np.int64))]


class _BoxType(types.Type):
    def __init__(self, name: str, members: dict[str, types.Type]) -> None:
        self.members = members
        self.first_words, self.n_words = {}, 0
        for member, kind in members.items():
            self.first_words[member] = self.n_words
            self.n_words += kind.n_words if isinstance(kind, _BoxType) else 1 + getattr(kind, "ndim", 0)
        super().__init__(f"{name}({', '.join(map(str, members.values()))})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return "Box", ()


_types: dict[object, types.Type] = {}


def _type_of(value: Any) -> types.Type:
    """Remembered, as numba takes longer to find an array's type than the array takes to make."""
    if isinstance(value, tuple):
        form: tuple[Any, ...] = (type(value), *map(_type_of, value))
        if form not in _types:
            _types[form] = _BoxType(
                type(value).__name__, dict(zip(cast(Any, value)._fields, form[1:], strict=True))
            )
    else:
        form = (value.dtype, value.ndim) if isinstance(value, np.ndarray) else (type(value),)
        if form not in _types:
            _types[form] = numba.typeof(value)
    return _types[form]


extending.register_model(_BoxType)(extending.models.OpaqueModel)


@extending.unbox(_BoxType)
def _from_python(_: _BoxType, box: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(box, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _BoxType

    def generic_resolve(self, box: _BoxType, name: str) -> types.Type | None:  # type: ignore[override]
        return box.members.get(name)


@extending.lower_getattr_generic(_BoxType)
def _read_member(context: Any, builder: Any, box: _BoxType, pointer: Any, name: str) -> Any:
    kind, words = box.members[name], builder.bitcast(pointer, _WORD.as_pointer())

    def place(number: int) -> Any:
        return cgutils.gep(builder, words, box.first_words[name] + number)

    def word(number: int) -> Any:
        value = builder.load(place(number))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops read it once
        return value

    if isinstance(kind, _BoxType):
        return builder.bitcast(place(0), pointer.type)
    if not isinstance(kind, types.Array):
        return builder.bitcast(word(0), context.get_value_type(kind))
    data = builder.inttoptr(word(0), context.get_data_type(kind.dtype).as_pointer())
    return lent_array(context, builder, kind, data, [word(1 + axis) for axis in range(kind.ndim)])


def lent_array(context: Any, builder: Any, kind: types.Array, data: Any, shape: list[Any]) -> Any:
    """Builds a contiguous array that does not own its data, so that nothing counts references to it."""
    array = context.make_array(kind)(context, builder)
    item_bytes = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [item_bytes]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None)
    return array._getvalue()
