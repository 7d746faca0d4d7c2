"""What an action achieved."""

from dataclasses import dataclass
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
    """

    config: Config
    present: NDArray[np.int8]
    shares: NDArray[np.float32]
    link_rate_mbps: NDArray[np.float32]
    user_rate_mbps: NDArray[np.float64]
    _metrics: NDArray[np.float64]

    @property
    def metrics(self) -> dict[str, Any]:
        """The entries of the step info: floats for one action, arrays for a stack."""
        values = self._metrics
        columns = values.tolist() if values.ndim == 1 else np.moveaxis(values, -1, 0).copy()
        return dict(zip(METRICS, columns, strict=True))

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
        )
