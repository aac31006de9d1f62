"""How the physics is compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# numba notices a change only in the file that holds a cached function, not in the files that it calls.
# A digest of all of them in the cache's name keeps old physics from outliving an update.
_SOURCES = ("compiled.py", "devices.py", "equations.py", "nodal.py", "kirchhoff.py", "integrator.py")
_DIGEST = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _SOURCES))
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
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No folder is writable, so every process compiles for itself.
        return cast(F, numba.njit(error_model="numpy")(function))
