"""SciPy's BLAS and LAPACK, callable from Numba kernels without the GIL.

The routines are linked by name and not by address, so that kernels which call them can be cached on disk.
"""

from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from .compiling import compiled

_ROUTINES = {
    "axpy": ("blas", "daxpy", "zaxpy"),
    "copy": ("blas", "dcopy", "zcopy"),
    "gemm": ("blas", "dgemm", "zgemm"),
    "gemv": ("blas", "dgemv", "zgemv"),
    "trsm": ("blas", "dtrsm", "ztrsm"),
    "getrf": ("lapack", "dgetrf", "zgetrf"),
    "sytrf": ("lapack", "dsytrf", "zsytrf"),
    "hetrf": ("lapack", "dsytrf", "zhetrf"),
    "syconv": ("lapack", "dsyconv", "zsyconv"),
}
for _library, *_names in _ROUTINES.values():
    for _name in _names:
        _address = extending.get_cython_function_address(f"scipy.linalg.cython_{_library}", _name)
        binding.add_symbol(f"surfacefunpy_{_name}", _address)

PLAIN, TRANSPOSED, UPPER, LOWER, LEFT, UNIT, NOT_UNIT, CONVERT = map(ord, "NTULLUNC")

# These kernels allocate nothing, so they need no reference counts, on which threads that share an array would queue.
_OPTIONS: Any = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True, "_nrt": False}
kernel: Any = compiled(**_OPTIONS)
subkernel: Any = compiled(no_cpython_wrapper=True, **_OPTIONS)  # Only kernels may call it, which saves compiling.
inlined: Any = compiled(inline="always", **_OPTIONS)  # For a part of one kernel, which is then compiled only once.
intrinsic: Any = extending.intrinsic  # Its callers leave out the first parameter, which a type checker cannot know.


@intrinsic
def at(typing_context: Any, array: Any, offset: Any) -> Any:
    """A pointer to an entry of a contiguous array, counted from its first; or a pointer moved on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_array = isinstance(array, types.Array)
        return builder.gep(
            context.make_array(array)(context, builder, values[0]).data if is_array else values[0], [values[1]]
        )

    return types.CPointer(array.dtype)(array, types.intp), generate


@intrinsic(prefer_literal=True)
def fortran(typing_context: Any, name: Any, arguments: Any) -> Any:
    """Call the real or complex routine, as the first pointer among the arguments asks. Numbers go by reference."""
    dtype = next(kind.dtype for kind in arguments if isinstance(kind, types.CPointer))
    symbol = f"surfacefunpy_{_ROUTINES[name.literal_value][2 if isinstance(dtype, types.Complex) else 1]}"

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1])):
            if not isinstance(kind, types.CPointer):
                wanted = types.int32 if isinstance(kind, types.Integer) else dtype
                value = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))
            pointers.append(builder.bitcast(value, cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)
        return context.get_dummy_value()

    return types.none(name, arguments), generate
