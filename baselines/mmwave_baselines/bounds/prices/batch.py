"""From the dense arrays of a batch of drops to the compiled solver, and back."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.prices.descent import solve_drops
from mmwave_baselines.bounds.prices.market import Setting
from mmwave_gym.config import Config
from mmwave_gym.physics import radio_of
from mmwave_gym.support.threads import run_in_parts
from mmwave_gym.typing import Floats, Floats32

_COST = 3  # of a solve, in draws of the same drop; roughly, to split a batch over threads


class Demands(NamedTuple):
    """In place of a reward: each user's `worth`, times the share of its need that it gets."""

    need_mbps: Floats  # (drops, users), above 0
    worth: Floats  # (drops, users), from 0 to 1
    airtime: NDArray[Any] | None  # (drops, users, BSs): a factor above 0 on each link's rate


def solve_arrays(
    config: Config,
    arrays: Mapping[str, NDArray[Any]],
    reward: str | Demands,
    steps: int,
    gap: float,
    threads: int,
    true_channel: bool = False,
) -> tuple[Floats32, list[Solution]]:
    """The (drops, users, BSs) shares, and each drop's solution, which has a view of them.

    `arrays` is a batch of observations, or with `true_channel` the fields of `DropArrays`.
    `solve_s` is the batch's time per drop.

    Raises:
        ValueError: if the SNR of an eligible link is not finite.
    """
    started, radio = time.perf_counter(), radio_of(config)
    rules, users = radio.rules, arrays["present"].sum(axis=1, dtype=float)
    rate_weight, airtime, offsets, scales = 0.0, None, np.zeros_like(users), np.maximum(users, 1)
    need_mbps, worth = radio.min_rate_mbps[None], np.ones((1, config.max_users))
    if isinstance(reward, Demands):
        need_mbps, worth = (np.array(values, float, order="C") for values in reward[:2])
        airtime = reward.airtime
    elif reward != "satisfaction":
        penalty_mbps = float(rules.penalty_mbps if reward == "objective" else 0)
        rate_weight, worth, offsets = 1.0, penalty_mbps * worth, penalty_mbps * users
        scales = np.full_like(users, 1000 * config.num_users)
    shares, results = np.zeros(arrays["action_mask"].shape, np.float32), np.empty((len(users), 3))

    def work(part: slice) -> None:
        mask = arrays["action_mask"][part]
        # NumPy finds true booleans several times faster than other numbers.
        links = np.flatnonzero(mask.view(bool) if mask.itemsize == 1 else mask)
        if true_channel:
            links = links[arrays["usable"][part].take(links) != 0]
        snr = arrays["signal" if true_channel else "snr_db"][part].take(links).astype(float)
        if not np.isfinite(snr).all():
            raise ValueError("the SNR of an eligible link is NaN or infinite")
        bs_beam = arrays["bs_beam"][part].take(links).astype(np.int32, copy=False)
        user_beam = arrays["user_beam"][part].take(links).astype(np.int32, copy=False)
        factor = np.empty(0) if airtime is None else airtime[part].take(links).astype(float)
        given = links, bs_beam, user_beam, snr, not true_channel, factor, offsets[part]
        own = part if len(worth) > 1 else slice(None)
        setting = Setting(*config.shape, rules, rate_weight, worth[own], need_mbps[own])
        found = np.empty(len(links), np.float32)
        solve_drops(setting, steps, gap, *given, found, results[part])
        shares[part].put(links, found)

    run_in_parts(work, len(users), _COST * config.max_users * config.num_bs, threads)
    results[:, :2] /= scales[:, None]
    solve_s = (time.perf_counter() - started) / max(len(users), 1)
    return shares, [
        Solution(own, value, bound, "optimal" if finished else "step_limit", solve_s)
        for own, (value, bound, finished) in zip(shares, results.tolist(), strict=True)
    ]
