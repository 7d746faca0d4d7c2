"""What an action decodes to."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.typing import Floats32


class Controls(NamedTuple):
    """All that a decision sets. Each array is (..., users, BSs), or broadcasts to that.

    None of it can take a link beyond its rate without interference, so the bounds still hold.

    Attributes:
        weights: above 0 requests a link, and sets its part of its beam's time.
        airtime: the part of a link's time share that carries data, from 0 to 1. None is 1.
        power: a link's transmit power over `beam_power_dbm`, from 0 to 1. None is 1.
        sending: 0 where a link has nothing to send. A beam with only such links does not interfere.
    """

    weights: NDArray[Any]
    airtime: NDArray[Any] | None = None
    power: NDArray[Any] | None = None
    sending: NDArray[Any] | None = None


def with_axis(controls: Controls) -> Controls:
    """One environment's controls, as those of a batch of one."""
    return Controls._make(None if values is None else values[None] for values in controls)


def flattened(controls: Controls) -> Controls:
    """With one axis before the users."""
    shape = -1, *controls.weights.shape[-2:]
    return Controls._make(None if values is None else values.reshape(shape) for values in controls)


def followed_by(first: Controls, second: Controls) -> Controls:
    """The second's weights, with the factors of both."""
    if first.airtime is None and first.power is None and first.sending is None:
        return second
    factors = zip(first[1:], second[1:], strict=True)
    return Controls(
        second.weights, *(b if a is None else a if b is None else a * b for a, b in factors)
    )


def checked_controls(source: str, controls: Any, shape: tuple[int, ...]) -> Controls:
    """What users' code has returned, as scoring takes it. `source` names that code."""
    if not isinstance(controls, Controls):
        raise ValueError(f"{source} must return Controls, not {type(controls).__name__}")
    weights = filled(f"weights from {source}", controls.weights, shape)
    if not np.isfinite(weights).all():
        raise ValueError(f"weights from {source} contain NaN or infinity")
    factors: list[Floats32 | None] = []
    for name, values in zip(Controls._fields[1:], controls[1:], strict=True):
        factor = None if values is None else filled(f"{name} from {source}", values, shape)
        if factor is not None and not ((factor >= 0) & (factor <= 1)).all():
            raise ValueError(f"{name} from {source} must lie from 0 to 1: it can only lower a rate")
        factors.append(factor)
    return Controls(weights, *factors)


def filled(name: str, values: Any, shape: tuple[int, ...]) -> Floats32:
    """A new array of this shape."""
    array = np.empty(shape, np.float32)
    try:
        array[...] = values
    except (TypeError, ValueError):
        raise ValueError(f"{name} does not fit weights of shape {shape}") from None
    return array
