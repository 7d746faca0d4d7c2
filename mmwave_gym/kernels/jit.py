"""Compile functions with numba, and cache them safely."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from mmwave_gym.kernels.linking import LinkedOnly
from mmwave_gym.support.sources import imports_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: results must not depend on the processor's instruction set.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": LinkedOnly}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # hashes overflow on purpose
    # numba notices edits to the function's own file only, not to the helpers compiled into it.
    # Its cache file takes the function's name, so a checksum in the name covers those.
    function.__qualname__ += f"_{imports_digest(Path(function.__code__.co_filename))}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install directory nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)


def hot_kernel(function: Function) -> Function:
    """A `kernel` whose callers always pass the same types, so they are looked up only once.

    numba takes longer to work out the types of our tuples than to score a small drop. The last
    argument alone may also be None, and the code behind `is not None` is then never compiled.
    """
    dispatcher: Any = kernel(function)
    if numba.config.DISABLE_JIT:
        return dispatcher
    compiled: list[Any] = [None, None]

    def call(*arguments: Any) -> Any:
        without = arguments[-1] is None
        if compiled[without] is None:
            compiled[without] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled[without](*arguments)

    return cast(Function, call)


def inline(function: Function) -> Function:
    """Compile a helper of a few lines for compiled callers. Inlining lets their loops vectorise."""
    return numba.njit(forceinline=True, _nrt=False, **_INNER_OPTIONS)(function)


def polished_inline(function: Function) -> Function:
    """An `inline` helper that is first optimised alone. It compiles slower, so measure the gain."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def stage(function: Function) -> Function:
    """Compile a step for compiled callers. It may not allocate, and so counts no references."""
    return numba.njit(_nrt=False, **_INNER_OPTIONS)(function)


def allocating_stage(function: Function) -> Function:
    return numba.njit(_nrt=True, **_INNER_OPTIONS)(function)


class _Announcer(event.Listener):
    """Explains the wait, once in a process. Code that comes from the cache raises no event."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("mmwave_"):
            self.told = True
            print(
                "mmwave-gym is compiling the kernels that this needs, which takes up to a minute. "
                "They are cached for later runs.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
