"""How the physics is compiled and cached."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# numba notices a change only in the file that holds a cached function, not in the files that it calls.
# A digest of all of them in the cache's name keeps old physics from outliving an update.
_HERE = Path(__file__).parent
_SOURCES = [
    *(
        _HERE / f"{name}.py"
        for name in ("compiled", "equations", "nodal", "islands", "kirchhoff", "integrator")
    ),
    *sorted(_HERE.glob("model*/*.py")),
]
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))
_KERNEL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that allocates nothing and is called from compiled code only.

    Without the runtime (`_nrt`), numba does not count references to each array at each call.
    """
    return cast(F, numba.njit(**_KERNEL)(function))


def inlined(function: F) -> F:
    """A kernel that is merged into its callers. A call would copy some ten words for each array passed."""
    return cast(F, numba.njit(forceinline=True, **_KERNEL)(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return cast(F, cached(numba.njit, function))


def cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply one of numba's decorators, with the cache on."""
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        if hasattr(compiled := decorator(cache=True, error_model="numpy")(function), "_cache"):
            # numba lets a failed save end the call, though the code is compiled by then.
            compiled._cache._guard_against_spurious_io_errors = partial(suppress, OSError)
        return compiled
    except (
        RuntimeError,
        OSError,
    ):  # No folder is writable or has room, so every process compiles for itself.
        return decorator(error_model="numpy")(function)


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a C function that returns a float. Each array of the tuple `arguments` goes as a pointer."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [builder.extract_value(given[1], n) for n in range(len(arguments))]
        for n, kind in enumerate(arguments):
            if isinstance(kind, types.Array):
                values[n] = context.make_array(kind)(context, builder, values[n]).data
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], function.as_pointer()), values)

    arrays = [kind for kind in arguments if isinstance(kind, types.Array)]
    readable = all(kind.layout == "C" and kind.dtype in (types.float64, types.boolean) for kind in arrays)
    return (types.float64(address, arguments), generate) if readable else None


call: Callable[[int, tuple[Any, ...]], float] = intrinsic(_call)
