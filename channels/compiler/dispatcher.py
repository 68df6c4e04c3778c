"""Compiles a kernel that another one calls as a part of that caller.

Left alone, numba gives every callee a wrapper for Python, optimises it and makes machine code of it, and then
does the last two again in each caller above it. That is half of the time that a first run spends compiling.
"""

import gc
from functools import cached_property
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, registry, types

from fairbeam.channels.compiler.cache import KernelCache


class Kernel(registry.CPUDispatcher):
    """Python calls it as any numba function. Compiled code sees its twin, which makes only a part."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._cache = KernelCache(self)

    def compile(self, signature: Any) -> Any:
        thresholds = gc.get_threshold()
        gc.set_threshold(30_000)  # The compiler makes many objects, and the search for cycles is slow.
        try:
            with self._cache.claim(signature):
                return super().compile(signature)
        finally:
            gc.set_threshold(*thresholds)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_

    @cached_property
    def _twin(self) -> Any:
        return _Twin(self.py_func, {}, self.targetoptions, _PartCompiler)


class _Twin(registry.CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile a part again for each constant that it is called with."""
        by_name = {name: types.unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), by_name)


class _PartCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.no_cpython_wrapper = True
        self.state.library = _Part(self.state.targetctx.codegen(), "part")


class _Part(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """The caller's own optimisation covers all that it links."""

    def _finalize_final_module(self) -> None:
        """Load only the variables that point to each function's Python objects, which numba then sets."""
        whole = self._final_module
        pointers = [str(each) for each in whole.global_variables if "NumbaEnv" in each.name[:16]]
        empty = str(self._codegen._create_empty_module(self.name))
        self._final_module = binding.parse_assembly("\n".join([empty, *pointers]))
        super()._finalize_final_module()
        self._final_module = whole
