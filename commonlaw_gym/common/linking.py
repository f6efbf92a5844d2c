"""Spares Numba the work of finishing functions that only compiled code calls.

Numba optimises every function and makes machine code of it. Then it links the function into each caller, and does both
again. For nested helpers that was more than half of the time to compile the kernel. A helper's own machine code never
runs, so here it is only prepared for linking, and the function that Python calls is optimised once, as a whole.

Numba has no public way to do that, so only this file reaches in. If a release lacks what it relies on, helpers are
compiled in the usual way.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler
from numba.core.types.misc import unliteral

_RELIED_ON = ("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")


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


class HelperCompiler(compiler.Compiler):
    """A ``pipeline_class`` for functions that Python never calls."""

    def compile_extra(self, function: Any) -> Any:
        if all(hasattr(codegen.JITCodeLibrary, name) for name in _RELIED_ON):
            self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def without_literals(dispatcher: Any) -> Any:
    """Compile a helper once for all the constants that it is called with, not once for each. Inlining folds them."""
    if template_for := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda given, named: template_for(tuple(map(unliteral, given)), named)
    return dispatcher
