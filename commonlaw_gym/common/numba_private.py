"""Every use of Numba's private interface. It buys speed alone: ``jit.py`` does without it if any of it fails.

- Compiled code allocates nothing, so it goes without reference counting, which would cost more than the dynamics.
- Numba optimises every function, links it into each caller, and optimises it again. A helper's own machine code never
  runs, so here it is only prepared for linking. That halves the time to compile.
- Numba unwraps each array of an argument at every call, which for the kernel's thirty takes longer than a single env's
  step. The arrays never move, so their places are written down once, and the state travels as one address.
"""

import gc
import itertools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler, cpu, dispatcher
from numba.core.types.misc import unliteral
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable, unbox

# The tests have passed on these releases. Any other must first compile a trial.
TRIED_ON = ("0.68.",)

OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
INLINE_OPTIONS = {"forceinline": True}
_NO_PYTHON_CALLERS = {"no_cpython_wrapper": True}

# Both statements raise if this release of Numba lacks something.
cpu.CPUTargetOptions.parse_as_flags(compiler.Flags(), OPTIONS | INLINE_OPTIONS | _NO_PYTHON_CALLERS)
_RELIED_ON = (
    codegen.JITCodeLibrary._optimize_functions,
    codegen.JITCodeLibrary._optimize_final_module,
    codegen.JITCodeLibrary._get_module_for_linking,
    codegen.JITCodeLibrary._ensure_finalized,
    compiler.Compiler.compile_extra,
    dispatcher.Dispatcher.get_call_template,
)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._for_callers = _with_linkage(self._final_module.clone(), llvm.Linkage.linkonce_odr)
        _with_linkage(self._final_module, llvm.Linkage.available_externally)  # LLVM emits no code for these.

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _with_linkage(module: Any, linkage: llvm.Linkage) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage in (llvm.Linkage.external, llvm.Linkage.linkonce_odr):
            function.linkage = linkage
    return module


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def compile_helper(function: Any, **options: Any) -> Any:
    """Compile it once for all the constants that it is called with, not once for each. Inlining folds them."""
    helper = numba.njit(function, pipeline_class=_HelperCompiler, **OPTIONS, **_NO_PYTHON_CALLERS, **options)
    template_for = helper.get_call_template
    helper.get_call_template = lambda given, named: template_for(tuple(map(unliteral, given)), named)
    return helper


class _EntryCompiler(compiler.Compiler):
    """Numba makes millions of small objects, and searching them for garbage takes a tenth of the time."""

    def compile_extra(self, function: Any) -> Any:
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


ENTRY_OPTIONS = {**OPTIONS, "pipeline_class": _EntryCompiler}


class Pinned:
    """Keeps a state alive, beside a table of each array's address, shape and strides."""

    def __init__(self, state: Any) -> None:
        self.state = state
        self._numba_type_ = _PinnedType(numba.typeof(state))
        places = [(array.ctypes.data, *array.shape, *array.strides) for array in _arrays(state)]
        self._table = np.fromiter(itertools.chain(*places), np.intp)
        self.address = self._table.ctypes.data

    def __reduce__(self) -> Any:
        return Pinned, (self.state,)


def unpin(pinned: Pinned) -> Any:
    return pinned.state


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, tuple):
        for part in value:
            yield from _arrays(part)
    elif value is not None:
        yield value


class _PinnedType(types.Type):
    def __init__(self, state: types.Type) -> None:
        self.state = state
        super().__init__(f"Pinned({state})")


register_model(_PinnedType)(models.OpaqueModel)


@unbox(_PinnedType)
def _unbox(_: _PinnedType, pinned: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(pinned, "address")
    table = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(table)


@type_callable(unpin)
def _type_unpin(_: Any) -> Any:
    return lambda pinned: pinned.state if isinstance(pinned, _PinnedType) else None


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
    return array._getvalue()


_add_second = compile_helper(lambda values, more: values[1] + more, **INLINE_OPTIONS)


def trial(pinned: Pinned) -> float:
    """It uses a little of everything in this file."""
    return _add_second(unpin(pinned)[0], 2)


def try_out(compiled_trial: Any) -> None:
    if compiled_trial(Pinned((np.arange(3.0), None))) != 3:
        raise RuntimeError("the trial gave a wrong answer")
