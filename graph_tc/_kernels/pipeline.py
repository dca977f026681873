"""Numba's compiler, without the work that the kernels do not need, to shorten the first call.

By default, Numba optimizes each helper and makes machine code of it, though only its inlined copies
ever run. It optimizes each kernel three times over, and it looks for closures, exceptions and
array expressions, which no kernel has.

Leaving that out saves about a third of the time to compile, and the kernels run as fast.

This rests on Numba's internals. So a release that it has not been tested with gets Numba's default
compiler, whose kernels compute the same. For a new one, raise the limit in `compilation` and run
the tests.
"""

import gc
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Steps of Numba's pipeline, for features of Python that kernels must therefore not use.
_NEEDLESS_PASSES = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}


class _KernelLibrary(JITCodeLibrary):
    """A kernel's LLVM code, which is optimized once, after its helpers have been linked in."""

    def _optimize_functions(self, module: Any) -> None:
        """Skip Numba's per-function optimization passes."""

    def _optimize_final_module(self) -> None:
        """Run LLVM's standard passes once."""
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        # Unrolling multiplies the code, and the loops that gain by it are unrolled by hand.
        options.loop_unrolling = False
        options.loop_interleaving = False
        options.loop_vectorization = True
        options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """A helper's LLVM code, which is only handed on to the kernels that call it."""

    def _optimize_final_module(self) -> None:
        """Optimize nothing, and arrange that no machine code is made."""
        # Callers link the shared module, and drop its functions once they have inlined them.
        self._shared_module = self._final_module.clone()
        _set_linkage(self._shared_module, llvm.Linkage.linkonce_odr)
        # LLVM makes no machine code for a function with this linkage.
        _set_linkage(self._final_module, llvm.Linkage.available_externally)


def _set_linkage(module: Any, linkage: Any) -> None:
    """Give this `linkage` to every function that the module exports."""
    for function in module.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.linkage = linkage


class LeanCompiler(Compiler):
    """Compiles one kernel or helper."""

    def define_pipelines(self) -> list[Any]:
        """Numba's steps, less the needless ones."""
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (step, description)
            for step, description in pipeline.passes
            if step.__name__ not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Numba's entry point. It compiles `function` into the library that it finds in `state`."""
        is_helper = self.state.flags.no_cpython_wrapper
        library_class = _HelperLibrary if is_helper else _KernelLibrary
        self.state.library = library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()

        # Compiling allocates enough objects to trigger repeated full garbage collections.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
