"""Rewards relative to a baseline or to the bound."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from mmwave_baselines.bounds.registry import solver_options
from mmwave_baselines.bounds.solving import upper_bound
from mmwave_baselines.policy import start_episode, task_of
from mmwave_baselines.registry import make_policy
from mmwave_gym.envs.base import RadioEnv
from mmwave_gym.model.actions import ContinuousActions
from mmwave_gym.model.outcome import Outcome

BOUND = "bound"


class RelativeReward(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Subtract what a baseline earns on the same drop.

    The info gains `absolute_reward` and `baseline_reward`. Under mobility the baseline keeps its
    own links and pays its own switching costs. In the sequential environment it decides the whole
    drop at once, as in MmWaveUA-v0, and is subtracted at the last step.

    Args:
        baseline: a policy's name, a policy, or "bound" for minus the regret.
        parameters: for `make_policy`, or for `upper_bound`.
    """

    def __init__(
        self, env: gym.Env, baseline: str | Callable[..., Any] = "beam-align", **parameters: Any
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, baseline=baseline, **parameters)
        gym.Wrapper.__init__(self, env)
        inner = env.unwrapped
        if not isinstance(inner, RadioEnv):
            raise ValueError(f"RelativeReward wraps a single mmwave-gym environment, got {env!r}")
        self._inner = inner
        self._sequential = task_of(inner).decision == "link"
        self._actions = getattr(inner, "actions", ContinuousActions(inner.config))
        self._policy: Callable[..., Any] | None = None
        if callable(baseline):
            if parameters:
                raise ValueError(f"{', '.join(parameters)}: only a named baseline takes parameters")
            self._policy = baseline
        elif baseline == BOUND:
            self._parameters = solver_options(parameters)._asdict()
        else:
            target = inner.config if self._sequential else inner
            self._policy = make_policy(baseline, target, **parameters)
        self._previous: Outcome | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._previous = None
        if seed is not None:
            start_episode(self._policy, seed)
        return result

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        # Before the step, which may move on to another drop.
        reference, outcome = (0.0, None) if self._sequential else self._play_baseline()
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._previous = outcome
        if self._sequential and terminated:
            reference, _ = self._play_baseline()
        info = info | {"absolute_reward": float(reward), "baseline_reward": reference}
        return observation, float(reward) - reference, terminated, truncated, info

    def _play_baseline(self) -> tuple[float, Outcome | None]:
        inner = self._inner
        if self._policy is None:
            return upper_bound(inner, **self._parameters), None
        observation = inner.observe_after(self._previous)
        weights = self._actions.to_weights(self._policy(observation))
        outcome = inner.drop.score(weights, airtime=observation.get("airtime"))
        return float(inner.reward_of(outcome)), outcome
