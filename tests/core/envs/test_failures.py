"""Ping-pongs, link failures and recovery, on a channel that follows a script."""

import gymnasium as gym
import numpy as np
import pytest

from mmwave_gym import Channel, Paths, register_channel

MOBILITY, BLOCKAGE = "MmWaveUAMobility-v0", "MmWaveUABlockage-v0"
TWO_SITES = {"bs_positions": [(10, 50), (90, 50)], "area_m": (100, 100), "torus": False}


def played(requests, dead=None, **fields):
    """Every info. `requests` and `dead` have a word for each slot, such as "AB" or "-"."""
    requests = requests.split()
    dead = [*(dead.split() if dead else ["-"] * len(requests)), "-"]

    class Scripted(Channel):
        def paths(self, links):
            return Paths([[[np.inf if bs in dead[links.slot] else 80 for bs in "AB"]]])

    register_channel("scripted", Scripted)
    alone = {"user_positions": [(50, 50)], "speed_m_s": 0, "episode_slots": len(requests)}
    env = gym.make(MOBILITY, channel_model="scripted", **TWO_SITES, **alone, **fields)
    env.reset(seed=0)
    infos = [env.step(np.float32([[bs in word for bs in "AB"]]))[4] for word in requests]
    return {name: [info[name] for info in infos] for name in infos[0]}


@pytest.mark.parametrize(
    ("requests", "slot_s", "expected"),
    [
        ("A B A B", 0.25, [0, 0, 1, 1]),
        ("A B B B A", 0.25, [0, 0, 0, 0, 1]),  # away for 0.75 s
        ("A B B B B A", 0.25, [0] * 6),  # for 1 s
        ("A B A", 1, [0, 0, 0]),
        ("A - A", 0.25, [0, 0, 0]),  # no handover
        ("AB A AB", 0.25, [0, 0, 1]),
    ],
)
def test_a_ping_pong_is_a_handover_back_within_a_second(requests, slot_s, expected):
    assert played(requests, slot_s=slot_s)["ping_pongs"] == expected


@pytest.mark.parametrize(
    ("requests", "dead", "expected"),
    [
        ("A A A A", "- A A -", [0, 1, 0, 0]),
        ("A B B", "- A A", [0, 1, 0]),  # the handover came too late
        ("A B B", "- - A", [0, 0, 0]),
        ("AB AB AB", "- A AB", [0, 0, 1]),
        ("- - A", "AB AB -", [0, 0, 0]),
    ],
)
def test_a_user_fails_when_none_of_the_links_that_it_holds_is_usable(requests, dead, expected):
    assert played(requests, dead)["link_failures"] == expected


def test_the_counts_agree_with_a_tally_of_each_users_past():
    fields = {"preset": "small", "user_count": "poisson", "mean_stay_s": 1.5, "speed_m_s": 20}
    env, rng = gym.make(BLOCKAGE, pedestrian_density_m2=2, **fields), np.random.default_rng(0)
    obs, last_held, totals = env.reset(seed=0)[0], {}, np.zeros(2)
    inner = env.unwrapped
    for slot in range(60):
        held, usable = obs["links"] > 0, inner.drop.usable > 0
        arrived, users = inner._episodes.state["arrived"][0].copy(), obs["present"].sum()
        obs, *_, info = env.step(np.float32(rng.random(held.shape) < 0.4))
        last_held = {link: at for link, at in last_held.items() if not arrived[link[0]]}
        links = list(zip(*np.nonzero(inner.outcome.shares), strict=True))
        away = [slot - last_held.get(link, -99) - 1 for link in links if held[link[0]].any()]
        expected = sum(0 < n < 10 for n in away), (held.any(1) > (held & usable).any(1)).sum()
        assert (info["ping_pongs"], info["link_failures"], info["users"]) == (*expected, users)
        last_held |= dict.fromkeys(links, slot)
        totals += expected
    assert totals.min() > 10


@pytest.mark.parametrize(
    ("recovery_s", "connections"),
    [(0, [1, 1, 1, 1, 1]), (0.01, [1, 0, 1, 1, 1]), (0.3, [1, 0, 0, 0, 1])],
)
def test_after_a_failure_a_user_cannot_connect_for_a_while(recovery_s, connections):
    info = played("A B B B B", "- A A A A", slot_s=0.1, recovery_s=recovery_s)
    assert (info["connections"], info["link_failures"]) == (connections, [0, 1, 0, 0, 0])


def test_recovery_bars_a_user_whose_failure_the_reports_do_not_show_yet():
    env = gym.make(BLOCKAGE, preset="small", pedestrian_density_m2=3, recovery_s=0.5)
    obs, free_from = env.reset(seed=0)[0], np.zeros(15)
    for slot in range(40):
        held, usable = obs["links"] > 0, env.unwrapped.drop.usable > 0
        free_from[held.any(1) > (held & usable).any(1)] = slot + 5
        assert not obs["action_mask"][free_from > slot].any()
        obs = env.step(np.ones(held.shape, np.float32))[0]
        assert not env.unwrapped.outcome.shares[free_from > slot].any()
    assert free_from.any()
