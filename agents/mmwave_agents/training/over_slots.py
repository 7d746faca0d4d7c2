"""Training a local agent on a task with slots.

Weights only share out this slot's time, so they follow the gradient of the reward itself. Requests
also decide what is held and measured later, so they learn by actor-critic, on difference rewards.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, from_numpy
from torch.nn.functional import binary_cross_entropy_with_logits as surprise

from mmwave_agents.distributed.remembering import MemoryNetwork, constants_of
from mmwave_agents.graph.distribution import sum_by
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.training.schedule import set_learning_rate
from mmwave_agents.training.variety import varied_slots
from mmwave_baselines.memory import Memory
from mmwave_baselines.planning.own_inputs import initial_means, needs_mbps, note_requests, own_links
from mmwave_gym.envs.access import episodes_of
from mmwave_gym.features import shows
from mmwave_gym.kernels.difference import Worth
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.model.user_rewards import difference_rewards, worth_of
from mmwave_gym.registry import TASKS
from mmwave_gym.spaces import Observation

_MAX_ROUNDS = 20
_USERS_AT_ONCE, _STRETCH_SLOTS, _MOST_SLOTS = 500, 5, 50
_PEAK_LEARNING_RATE = 4e-3
_DISCOUNT, _TRACE, _SOFTENING = 0.8, 0.5, 2e-4
_TOLL = 0.3  # in Gbps, for a new link that would cost its whole slot
_FORESIGHT = 0.03  # the weight of guessing which links are truly usable, which shapes the state


class Step(NamedTuple):
    """One slot. All but the last are (users,), over all episodes."""

    log_chance: Tensor  # of the user's requests
    value: Tensor
    reward: Tensor
    going_on: Tensor  # 1 unless the next slot has another user in the row
    gain: Tensor  # what is maximised directly


class OverSlots:
    """It plays a few slots of two batches, and learns from them once. The rate falls to 0."""

    name = "gradient"

    def __init__(self, recipe: Recipe, network: MemoryNetwork) -> None:
        self.recipe, self.network = recipe, network
        self.optimizer = torch.optim.Adam(network.parameters(), betas=(0.9, 0.995))
        self._updates = math.ceil(recipe.steps / _STRETCH_SLOTS / 2)
        self.rounds = min(_MAX_ROUNDS, self._updates)

    def run_round(self, index: int) -> int:
        """Train, and return the number of batches' slots played."""
        torch.set_flush_denormal(True)  # tiny weights would otherwise slow every product down
        try:
            return self._run_round(index)
        finally:
            torch.set_flush_denormal(False)

    def _run_round(self, index: int) -> int:
        players: list[_Player | None] = [None, None]
        updates = np.array_split(range(self._updates), self.rounds)[index].tolist()
        for update in updates:
            done = (update + 0.5) / self._updates
            set_learning_rate(self.optimizer, _PEAK_LEARNING_RATE, done)
            self.optimizer.zero_grad()
            for number, player in enumerate(players):
                if player is None or not player.slots_left:
                    player = players[number] = self._new_player(2 * update + number)
                player.loss(1 - done).backward()
            self.optimizer.step()
        return len(updates) * _STRETCH_SLOTS * 2

    def _new_player(self, number: int) -> "_Player":
        recipe, seed = self.recipe, self.recipe.stream_seed("episodes", number)
        task, config = recipe.task, recipe.configs[seed % len(recipe.configs)]
        if recipe.varied:
            env_id, config = varied_slots(number % 2 or seed % 2, seed)  # reports take longer
            task = TASKS.find(env_id)
        envs = task.make_batch(
            math.ceil(_USERS_AT_ONCE / config.num_users), config=config, num_threads=1
        )
        # Episodes of unequal lengths keep the two batches from ever starting together.
        most = _STRETCH_SLOTS * (_MOST_SLOTS // _STRETCH_SLOTS // 2) + seed % _MOST_SLOTS
        return _Player(self.network, envs, seed, min(config.episode_slots, most))


class _Player:
    def __init__(self, network: MemoryNetwork, envs: Any, seed: int, slots: int) -> None:
        self._network, self._envs, self.slots_left, config = network, envs, slots, envs.config
        self._seen, _ = envs.reset(seed=seed)
        self._constants = constants_of(config, self._seen)
        self._memory, self._users = Memory(initial_means(config)), envs.num_envs * config.max_users
        self._state = torch.zeros(self._users * config.num_bs, network.width)

    def loss(self, left: float) -> Tensor:
        """Of the next few slots. `left` is the part of the training that is still to come."""
        count, self._state = min(_STRETCH_SLOTS, self.slots_left), self._state.detach()
        steps = [self._step(left) for _ in range(count)]
        self.slots_left -= count
        # The last slot's value stands in for the next one's, which is not known yet.
        ahead, advantage, total = steps[-1].value.detach(), torch.zeros(()), torch.zeros(())
        for step in reversed(steps):
            value, onward = step.value.detach(), _DISCOUNT * step.going_on
            advantage = step.reward + onward * (ahead + _TRACE * advantage) - value
            ahead = value
            critic = 0.1 * (step.value - value - advantage).square().sum()
            total = total + critic - step.log_chance @ advantage - step.gain
        return total / (count * self._users)

    def _step(self, left: float) -> Step:
        network, envs, seen, config = self._network, self._envs, self._seen, self._envs.config
        episodes, sites = episodes_of(envs), config.num_bs
        new = episodes.state["present"] <= episodes.state["arrived"]
        memory = self._memory.recall(new)
        if new.any():
            self._state = self._state * from_numpy(~new.ravel().repeat(sites))[:, None]
        links = own_links(config, seen, memory)
        index, user = from_numpy(links.flat), links.flat // sites
        decision = network(links, sites, self._constants, self._state.index_select(0, index))
        self._state = self._state.index_copy(0, index, decision.state)

        logits, chances = decision.logits, decision.logits.sigmoid()
        requested = (torch.rand(len(logits)) < chances).float()
        weights = np.zeros(seen["sinr_db"].shape, np.float32)
        weights.put(links.flat, (requested * decision.weights).detach().numpy())
        note_requests(memory, weights)
        truth = from_numpy(episodes.batch.arrays.usable.take(links.flat)).float()
        guess = network.critic(decision.summary)
        misread = _FORESIGHT * surprise(guess[:, 1], truth, reduction="sum")
        worth, rewards = self._lasting_differences(seen, weights)
        self._seen = envs.step(weights)[0]

        # A choice that has hardened is no longer tried the other way, so it could stay wrong.
        hardened = _SOFTENING * (left + 0.1) * logits.square().sum()
        beam = (
            links.flat // math.prod(config.shape) * sites + links.flat % sites
        ) * config.num_bs_beams
        earned = _earned(
            envs.outcome,
            worth,
            links.flat,
            beam + seen["bs_beam"].take(links.flat),
            decision.weights,
        )
        return Step(
            sum_by(-surprise(logits, requested, reduction="none"), user, self._users),
            sum_by(guess[:, 0], user, self._users),
            rewards,
            from_numpy((episodes.state["present"] > episodes.state["arrived"]).ravel()).float(),
            earned - hardened - misread,
        )

    def _lasting_differences(self, seen: Observation, weights: np.ndarray) -> tuple[Worth, Tensor]:
        """A link that a user keeps out counts with its whole rate, which it would soon have had."""
        episodes, config = episodes_of(self._envs), self._envs.config
        worth = worth_of(episodes.batch, "objective")
        if shows(seen, "traffic"):  # only the data that waits is worth anything
            need_mbps = needs_mbps(config, seen).astype(float)
            worth = Worth(0.0, 0.0, need_mbps + 1e-9, need_mbps)
        controls = episodes.steered(Controls(weights))
        admitted = episodes.batch.score_flat(controls).shares > 0
        airtime = np.where(admitted, controls.airtime, np.float32(1))  # type: ignore[arg-type]
        rewards = difference_rewards(episodes.batch, controls.weights, airtime, worth)
        if shows(seen, "blockage"):  # a new link displaces one that is then no longer measured
            rewards -= _TOLL * config.new_link_cost * (admitted > seen["links"]).sum(axis=-1)
        return worth, from_numpy(rewards.ravel().astype(np.float32))


def _earned(
    outcome: Outcome, worth: Worth, index: np.ndarray, beam: np.ndarray, weights: Tensor
) -> Tensor:
    """The sum of the users' terms, as a function of the weights of the links that were admitted."""
    shares, config = outcome.shares.take(index), outcome.config
    on = np.flatnonzero(shares)
    full_mbps = from_numpy(outcome.link_rate_mbps.take(index[on]) / shares[on])
    own, beams = weights[on], len(outcome.shares) * config.num_bs * config.num_bs_beams
    link_mbps = full_mbps * own / sum_by(own, beam[on], beams)[beam[on]]
    rate_mbps = sum_by(link_mbps, index[on] // config.num_bs, worth.served.size)
    need_mbps, served = (from_numpy(values.ravel()).float() for values in worth[2:])
    return (worth.per_mbps * link_mbps.sum() + served @ (rate_mbps / need_mbps).clamp(max=1)) / 1000
