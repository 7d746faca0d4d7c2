"""The few LLVM operations that numba has no name for."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, types
from numba.extending import intrinsic


def _bit_cast(source: Any, target: Any) -> Any:
    def typing(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typing)


def _fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


def _use_wide_vectors(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` knows only attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


float_bits: Callable[[float], Any] = _bit_cast(types.float64, types.int64)
bits_float: Callable[[Any], float] = _bit_cast(types.int64, types.float64)
# a × b + c with one rounding. IEEE 754 defines it, so it is the same on every processor.
fma: Callable[[float, float, float], float] = intrinsic(_fma)
# Lets the calling function use 512-bit registers where they exist; LLVM stops at 256 by default.
use_wide_vectors: Callable[[], None] = intrinsic(_use_wide_vectors)

if config.DISABLE_JIT:  # for debuggers and coverage; these agree but for the last bit of `fma`
    float_bits = lambda value: np.float64(value).view(np.int64)  # noqa: E731
    bits_float = lambda bits: np.int64(bits).view(np.float64)  # noqa: E731
    fma = lambda a, b, c: np.float64(a) * b + c  # noqa: E731
    use_wide_vectors = lambda: None  # noqa: E731
