"""Hands the whole world to compiled code as one address.

Numba would otherwise unwrap each of its thirty arrays at every call, which takes longer than a single env's step, and
would compile that unwrapping into every entry point. The arrays never move, so their places are written down once.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

from commonlaw_gym.kernel.state import World


class Pinned:
    """Keeps a world alive, beside a table of each array's address, shape and strides."""

    def __init__(self, world: World) -> None:
        self.world, self._numba_type_ = world, _PinnedType(numba.typeof(world))
        places = [(array.ctypes.data, *array.shape, *array.strides) for array in _arrays(world)]
        self._table = np.fromiter(itertools.chain(*places), np.intp)
        self.address = self._table.ctypes.data


def unpin(pinned: Pinned) -> World:
    return pinned.world


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for part in value:
            yield from _arrays(part)
    elif value is not None:
        yield value


class _PinnedType(types.Type):
    def __init__(self, world: types.Type) -> None:
        self.world = world
        super().__init__(f"Pinned({world})")


register_model(_PinnedType)(models.OpaqueModel)


@unbox(_PinnedType)
def _unbox(_: _PinnedType, pinned: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(pinned, "address")
    table = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(table)


@type_callable(unpin)
def _type_unpin(_: Any) -> Any:
    return lambda pinned: pinned.world if isinstance(pinned, _PinnedType) else None


@lower_builtin(unpin, _PinnedType)
def _generate_unpin(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = builder.bitcast(arguments[0], context.get_value_type(types.intp).as_pointer())
    entries = (builder.load(builder.gep(table, [context.get_constant(types.intp, k)])) for k in itertools.count())
    return _read(context, builder, signature.return_type, entries)


def _read(context: Any, builder: Any, kind: Any, entries: Iterator[Any]) -> Any:
    """Generate the code that rebuilds a value of this type from the next entries of the table."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, part, entries) for part in kind])
    if kind == types.none:
        return context.get_dummy_value()
    item = context.get_data_type(kind.dtype)
    data = builder.inttoptr(next(entries), item.as_pointer())
    shape, strides = ([next(entries) for _ in range(kind.ndim)] for _ in range(2))
    array = context.make_array(kind)(context, builder)
    size = context.get_abi_sizeof(item)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()  # noqa: SLF001  (Numba's documented way to finish a value.)
