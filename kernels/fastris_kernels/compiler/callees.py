"""Compiling a tree of kernels quickly.

Numba optimises and assembles each function with all of its callees, so a leaf is done again at
every level above it. Here only the outermost kernel does so, and passes that kernels have no use
for are skipped. If a private name has moved, plain `@njit` takes over, at some seven times the
wait.
"""

import functools
import re
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir

#: Numba's passes for closures, `with` blocks, literals, parallel loops and reference counts.
_IDLE_PASSES = re.compile("With|Inline|Literal|MakeFunction|Raises|Parfor|Validation|Legalization")
_MOVED = (AttributeError, ImportError, TypeError)


def _tune(module: Any) -> None:
    """Ask LLVM to inline more, and not to unroll: most loops here run only a few times."""
    hints = [module.add_metadata(["llvm.loop.unroll.runtime.disable"])]
    hints.append(module.add_metadata(["llvm.loop.vectorize.enable", ir.IntType(1)(0)]))
    loop = module.add_metadata(hints)
    loop.operands = (loop, *loop.operands)
    for function in module.functions:
        for instruction in (each for block in function.blocks for each in block.instructions):
            if instruction.opname == "br":
                instruction.set_metadata("llvm.loop", loop)
            elif instruction.opname == "call" and isinstance(instruction.callee, ir.Function):
                set.add(instruction.attributes, '"function-inline-threshold"="1500"')


def _callers_first(library: Any) -> list[Any]:
    """The library and all that it needs. The linker drops a function that nothing calls yet."""
    order: dict[Any, None] = {}

    def visit(each: Any) -> None:
        if each not in order:
            for callee in each._linking_libraries:
                visit(callee)
            order[each] = None

    visit(library)
    return list(order)[::-1]


@functools.cache
def _pipeline(outermost: bool) -> Any:
    from numba.core import codegen, compiler

    base = codegen.JITCodeLibrary
    own_module = base._get_module_for_linking

    class Library(base):  # type: ignore[misc, valid-type]
        def add_ir_module(self, module: Any) -> None:
            _tune(module)
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

    class Callee(Library):
        def finalize(self) -> None:
            self._finalized = True

        def _get_module_for_linking(self) -> Any:
            whole = own_module(self).clone()
            for library in _callers_first(self)[1:]:
                whole.link_in(own_module(library), preserve=True)
            return whole

    class Outermost(Library):
        def _optimize_final_module(self) -> None:
            try:
                manager, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
            except _MOVED:
                super()._optimize_final_module()
            else:
                manager.run(self._final_module, builder)

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            state, kind = self.state, Outermost if outermost else Callee
            state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
            manager.passes = [p for p in manager.passes if not _IDLE_PASSES.search(p[0].__name__)]
            manager.finalize()
            return [manager]

    return Pipeline


def outermost_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit` for a kernel that Python calls."""
    try:
        return numba.njit(function, **options, pipeline_class=_pipeline(True))
    except _MOVED:
        return numba.njit(function, **options)


def _unfinished(function: Callable[..., Any], kinds: Any, options: dict[str, Any]) -> Any:
    from numba.core import compiler
    from numba.core.registry import cpu_target

    flags, contexts = compiler.Flags(), (cpu_target.typing_context, cpu_target.target_context)
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    return compiler.compile_extra(
        *contexts, function, kinds, None, flags, {}, pipeline_class=_pipeline(False)
    )


def compile_callee(function: Callable[..., Any], kinds: Any, options: dict[str, Any]) -> Any:
    """Numba's compilation result for arguments of these types."""
    try:
        return _unfinished(function, kinds, options)
    except _MOVED:
        plain = numba.njit(function, **options, no_cpython_wrapper=True)
        plain.compile(kinds)
        return plain.overloads[kinds]
