"""Compiles a routine only as far as LLVM's code, which its kernel then optimises once.

numba would optimise each routine together with all that it calls, and make machine code of it that never
runs. That is nearly half of the time that the filter takes to compile. The short cut goes through private
parts of numba, so later versions than we have tried take the long way.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

IS_TRIED = numba.version_info.short <= (0, 68)


class _Unfinished(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForLinking(Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        self.state.library = _Unfinished(context.codegen(), function.__qualname__)  # type: ignore[no-untyped-call]
        result = super().compile_extra(function)  # type: ignore[no-untyped-call]
        # numba knows a function by its entry point, which must be built in and is never called here.
        result = result._replace(entry_point=[].clear)
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


ROUTINE_COMPILER = _ForLinking if IS_TRIED else Compiler
