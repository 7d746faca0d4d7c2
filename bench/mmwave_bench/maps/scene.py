"""What tracing asks of a ray tracer. Positions are (n, 3), in metres, with z up."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.typing import Floats, Floats32

Mask = NDArray[np.bool_]
Area = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y


class Scene(Protocol):
    engine: str  # the tracer and its version

    @property
    def bounds_m(self) -> Area:
        """The extent of all surfaces, seen from above; zeros if there are none."""

    def triangles_m(self) -> Floats:
        """(n, 3 corners, 3) all surfaces."""

    def surfaces_m(self, at_m: Floats) -> tuple[Floats, Floats]:
        """The z of the lowest and of the highest surface at (n, 2) places; 0 without any."""

    def clear(self, from_m: Floats, to_m: Floats) -> Mask:
        """(n,) whether nothing stands between each pair of positions."""

    def strongest_paths(self, site_m: Floats, points_m: Floats) -> Floats32:
        """(3, n): loss in dB, inf for no path, and azimuths of departure and arrival in degrees."""
