"""What an action achieved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.kernels.scoring import METRICS

# A share computed in float32 to give exactly the required rate may fall short by rounding.
SATISFIED = 1 - 1e-5


@dataclass(eq=False, slots=True)
class Outcome:
    """The result of an action. For a stack of actions, every array starts with the stack's axes.

    Attributes:
        config: the network.
        present: (users,) int8, 1 for real users.
        shares: (users, BSs) float32, each link's share of its beam's time; 0 if not admitted.
        link_rate_mbps: (users, BSs) float32, the rate that each link carries.
        user_rate_mbps: (users,) float64, each user's capacity.
        power: (users, BSs) each link's transmit power over `beam_power_dbm`; None if all are 1.
        state: a copy of the parts' arrays, as the slot has left them.
        slots: where an action lasts for several slots, the outcome of each. The metrics are then
            their means, and the other arrays are those of the last.
    """

    config: Config
    present: NDArray[np.int8]
    shares: NDArray[np.float32]
    link_rate_mbps: NDArray[np.float32]
    user_rate_mbps: NDArray[np.float64]
    _metrics: NDArray[np.float64]
    _names: tuple[str, ...] = METRICS
    power: NDArray[np.float32] | None = None
    state: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    slots: tuple["Outcome", ...] = ()

    @property
    def metrics(self) -> dict[str, Any]:
        """The entries of the step info: floats for one action, arrays for a stack."""
        values = self._metrics
        columns = values.tolist() if values.ndim == 1 else np.moveaxis(values, -1, 0).copy()
        return dict(zip(self._names, columns, strict=True))

    @property
    def objective_mbps(self) -> Any:
        """Eq. 9 of the paper: a float, or an array for a stack."""
        return self._metrics[..., METRICS.index("objective_mbps")][()]

    @property
    def user_satisfaction(self) -> NDArray[np.float64]:
        """(users,) capacity over the required rate, at most 1."""
        return np.minimum(1.0, self.user_rate_mbps / np.asarray(self.config.min_rate_mbps))

    def __getitem__(self, index: Any) -> "Outcome":
        """The outcome of one action, or of a part, of a stack."""
        if self._metrics.ndim == 1:
            raise TypeError("this Outcome is of one action, so it has no index: see its .metrics")
        return Outcome(
            self.config,
            self.present[index],
            self.shares[index],
            self.link_rate_mbps[index],
            self.user_rate_mbps[index],
            self._metrics[index],
            self._names,
            None if self.power is None else self.power[index],
            self.state and {name: values[index] for name, values in self.state.items()},
            self.slots and tuple(slot[index] for slot in self.slots),
        )

    def _mapped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Outcome":
        rates: tuple[Any, Any] = self.link_rate_mbps, self.user_rate_mbps
        present, shares, metrics = change(self.present), change(self.shares), change(self._metrics)
        link_mbps, user_mbps = map(change, rates)
        power = None if self.power is None else change(self.power)
        state = {name: change(values) for name, values in self.state.items()}
        more = self._names, power, state, tuple(slot._mapped(change) for slot in self.slots)
        return Outcome(self.config, present, shares, link_mbps, user_mbps, metrics, *more)

    def _reshaped(self, stack: tuple[int, ...]) -> "Outcome":
        axes = self._metrics.ndim - 1
        return self._mapped(lambda array: array.reshape((*stack, *array.shape[axes:])))

    def _for_guests(self) -> "Outcome":
        """Read-only, and without what the parts have yet to fill in."""
        own = self._mapped(lambda array: np.broadcast_to(array, array.shape))
        own._metrics, own._names, own.state = own._metrics[..., : len(METRICS)], METRICS, {}
        return own

    def __setstate__(self, stored: tuple[None, dict[str, Any]]) -> None:
        later: dict[str, Any] = {"_names": METRICS, "power": None, "state": {}, "slots": ()}
        for name, value in (later | stored[1]).items():
            setattr(self, name, value)
