"""Under a user's wrappers, an episode must still be the seed's own, played from its start."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np


class Referee(gym.Wrapper):
    """Goes beneath the wrappers. `twin` is the same environment, which they are not given.

    Attributes:
        due: the seed of the episode that is about to start, until the wrappers reset.
        playing: whether their `reset` has returned.
    """

    def __init__(self, env: gym.Env, twin: gym.Env) -> None:
        super().__init__(env)
        self._twin = twin
        self.due: int | None = None
        self.playing = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Whichever seed the wrappers pass on, pin or forget, the drop is the one that is due."""
        if self.due is None:
            raise ValueError("the wrapper must reset exactly once for each episode")
        if options:
            raise ValueError("the wrapper must pass no options to reset: they change the drop")
        seed, self.due = self.due, None
        self._twin.reset(seed=seed)
        return self.env.reset(seed=seed)

    def step(self, action: Any) -> Any:
        if not self.playing:
            raise ValueError("the wrapper must take no step in reset: that slot would go unscored")
        result = self.env.step(action)
        if not np.isclose(float(result[1]), float(self._twin.step(action)[1]), equal_nan=True):
            raise ValueError(
                "the wrapper changed the environment beneath it: a fresh one gives another reward"
            )
        return result


class Refereed(gym.Wrapper):
    """Goes around the wrappers. `told` gives the seed that they get in place of the drop's."""

    def __init__(self, env: gym.Env, referee: Referee, told: Callable[[int], int]) -> None:
        super().__init__(env)
        self._referee, self._told = referee, told

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        referee = self._referee
        referee.due, referee.playing = seed, False
        result = self.env.reset(seed=self._told(seed), options=options)
        if referee.due is not None:
            raise ValueError("the wrapper must reset exactly once for each episode")
        referee.playing = True
        return result
