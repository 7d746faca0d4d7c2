"""Compile functions with numba, and cache them safely."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES_CRC = zlib.crc32(
    b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py")))
)
# No fastmath: results must not depend on the processor's instruction set.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    # numba notices edits to the function's own file only, not to the helpers compiled into it.
    # Its cache file takes the function's name, so a checksum in the name covers them.
    function.__qualname__ += f"_{_SOURCES_CRC:08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install directory nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a helper that only compiled code may call. Inlining lets loops vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def stage(function: Function) -> Function:
    """Compile a larger step that only compiled code may call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
