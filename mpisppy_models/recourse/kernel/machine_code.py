"""Turns `walk` into an object file, and that into a function again.

Numba's own cache costs every rank half a second and 130 MB, which is a third of a small solve. The kernel needs
nothing of Numba at run time, so llvmlite alone links it, in a tenth of that time. This relies on how Numba lays
out an array, which `Walk` tests on loading, so `setup.cfg` caps both libraries.
"""

import ctypes
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from mpisppy_models.recourse.kernel.arrays import OPTIMAL, empty_problem, words

_SYMBOL = "straitwise_walk"


def processor() -> tuple[str, str, str]:
    """The platform, the processor's name and its instruction sets: all that the machine code is made for."""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, jit=True)


def compile_walk() -> bytes:
    """An object file that holds the whole kernel, for this processor."""
    import numba

    from mpisppy_models.recourse.kernel.simplex import OPTIONS
    from mpisppy_models.recourse.kernel.walk import walk

    def entry(template: Any, state: Any, job: Any, start: int) -> int:
        """With `walk` inlined here, LLVM sees that nothing raises, and drops Numba's calls into Python."""
        return walk(template[0], state[0], job[0], start)

    pointers = (numba.types.CPointer(numba.typeof(argument)) for argument in empty_problem())
    function = numba.cfunc(numba.int64(*pointers, numba.int64), **OPTIONS)(entry)
    module = llvm.parse_assembly(function.inspect_llvm())
    module.get_function(function.native_name).name = _SYMBOL
    for part in module.functions:
        if part.is_declaration and not part.name.startswith("llvm."):
            raise RuntimeError(f"the kernel needs {part.name} at run time")
    return _machine().emit_object(module)


class Walk:
    """The linked kernel. It takes the `words` of its tuples, and releases the GIL."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        kind = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)
        self._function = kind(self._engine.get_function_address(_SYMBOL))
        template, state, job = empty_problem()
        end = self(words(template), words(state), words(job), 0)
        if end != len(job.verdict) or (job.verdict != OPTIMAL).any():
            raise RuntimeError("this version of Numba lays out its arrays in another way")

    def __call__(self, template: np.ndarray, state: np.ndarray, job: np.ndarray, start: int) -> int:
        return self._function(template.ctypes.data, state.ctypes.data, job.ctypes.data, start)
