"""A word of warning for those about to train on the streets that a map holds out."""

import warnings

from mmwave_gym.config import Config


def warn_if_on_test_streets(config: Config) -> None:
    """Call this from the function that the user called."""
    city = config.channel_map
    if city is not None and config.map_points in ("test", "all") and city.test_points.any():
        remedy = "Leave map_points out to use the training streets"
        if config.trajectories is not None:
            remedy = "Recorded routes use all streets, and hold out their later half instead"
        warnings.warn(
            f"map_points={config.map_points!r} puts users on the streets that are held out for "
            "testing. A model that trains here has seen them, so its benchmark on this map is no "
            f"result on unseen streets. {remedy}",
            stacklevel=3,
        )
