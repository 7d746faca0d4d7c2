import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from helpers import SEEDS, make, networks
from mmwave_baselines import make_policy, solve, upper_bound
from mmwave_gym import Channel, Paths
from mmwave_gym.channels.registry import CHANNELS
from mmwave_gym.registry import MOBILITY

REWARDS = ["objective", "sum_rate", "satisfaction"]
CROWDED = {"preset": "table1", "grid": (3, 4), "frequency_reuse": 1, "user_beamwidth_deg": 45}


def enumerated(env):
    """The best reward of any action, from the scored rates of every set of links."""
    config, drop = env.config, env.drop
    users, needs = config.num_users, np.broadcast_to(config.min_rate_mbps, config.num_users)
    per_mbps, per_satisfied, offset = {
        "objective": (1e-3, config.penalty_mbps / 1000, -config.penalty_mbps / 1000),
        "sum_rate": (1e-3, 0, 0),
        "satisfaction": (0, 1, 0),
    }[env.reward]
    requests = np.reshape(list(itertools.product([0, 1], repeat=users * 3)), (-1, users, 3))
    outcomes, bs_beam, best = drop.score(requests), drop.observation()["bs_beam"], 0
    for index in np.flatnonzero(outcomes.metrics["rejected_requests"] == 0):
        user, bs = links = np.nonzero(requests[index])
        rates = outcomes.link_rate_mbps[index][links] / outcomes.shares[index][links]
        beam = 1000 * bs + bs_beam[links]
        in_beam, of_user = np.unique(beam)[:, None] == beam, np.arange(users)[:, None] == user
        most_satisfied = np.minimum(1, of_user @ rates / needs).sum()
        most_mbps = (in_beam * rates).max(axis=1, initial=0).sum()
        if per_mbps * most_mbps + per_satisfied * most_satisfied <= best:
            continue
        # The variables are the links' shares, then the users' satisfactions.
        rows = np.block(
            [[in_beam, np.zeros((len(in_beam), users))], [of_user * -rates, np.diag(needs)]]
        )
        gains = np.append(per_mbps * rates, [per_satisfied] * users)
        limits = [1] * len(in_beam) + [0] * users
        best = max(best, -linprog(-gains, rows, limits, bounds=(0, 1)).fun)
    return best / users + offset


def tiny(seed):
    rng = np.random.default_rng(seed)
    env = make(
        reward=REWARDS[seed % 3],
        bs_positions=rng.random((3, 2)) * 60,
        area_m=(60, 60),
        num_users=3,
        frequency_reuse=1,
        los_model="never",
        beam_power_dbm=55,
        bs_beamwidth_deg=90,
        user_beamwidth_deg=120,
        max_active_beams=1 + seed % 2,
        max_connections=[None, 1, 2, None][seed // 3 % 4],
        min_rate_mbps=rng.uniform(100, 2000, 3),
        # Hidden rain leaves links that are admitted, carry nothing and still interfere.
        rain_mm_h=[0, 1500][seed >= 18],
    )
    return env, env.reset(seed=seed)[0]


def test_the_bound_is_just_above_enumeration():
    gained = unusable = 0
    for seed in range(30):
        env, obs = tiny(seed)
        best, solution = enumerated(env), solve(env, interference=True, gap=0)
        assert best - 1e-6 <= solution.bound <= best + 0.01, seed
        assert best - 0.01 <= solution.value <= best + 1e-6, seed
        assert upper_bound(env, interference=True, relax=True) >= best - 1e-6, seed
        gained += upper_bound(env) > best + 0.03
        unusable += (obs["action_mask"] > env.drop.usable).any()
    assert gained >= 15
    assert unusable >= 6


def test_search_finds_the_enumerated_optimum():
    for seed in range(0, 18, 3):
        env, obs = tiny(seed)
        reward = env.step(make_policy("search", env)(obs))[1]
        assert reward == pytest.approx(enumerated(env), abs=1e-3), seed


def rivals(env, obs, seed):
    """Actions from policies and from chance, with weights of every size."""
    rng, shape = np.random.default_rng(seed), (20, *env.config.shape)
    found = make_policy("search", env, moves=2000)(obs)
    chance = rng.uniform(-1, 1, shape)
    faint = (rng.random(shape) < 0.1) * 10 ** rng.uniform(-44, -5, shape)
    policies = [make_policy(name, env)(obs) for name in ("greedy", "request-all", "beam-align")]
    return np.concatenate([[found, *policies], chance, faint, found + faint, [found * 1e-30]])


def check(fields, seed, reward, relax):
    env = make(reward=reward, **fields)
    obs, _ = env.reset(seed=seed)
    # A short limit keeps hard drops quick, and all that follows must hold at any limit.
    solution = solve(env, interference=True, relax=relax, time_limit_s=0.3)
    rewards = env.score_actions(rivals(env, obs, seed))[0]
    penalty = env.config.penalty_mbps / 1000 if reward == "objective" else 0
    rounding = 1e-6 * (abs(solution.bound) + penalty)
    assert rewards.max() <= solution.bound + rounding
    _, played, _, _, info = env.step(solution.shares)
    assert played == pytest.approx(solution.value, abs=rounding + 1e-12)
    assert info["rejected_requests"] == 0
    if solution.status == "optimal":
        assert solution.bound <= upper_bound(env, relax=relax) + rounding


@settings(max_examples=60)
@given(networks(), SEEDS, st.sampled_from(REWARDS), st.booleans())
def test_no_action_beats_the_bound(fields, seed, reward, relax):
    check(fields, seed, reward, relax)


@settings(max_examples=50)
@given(
    networks(**CROWDED | {"grid": (2, 2)}, interference=True, num_users=8, user_count="fixed"),
    st.fixed_dictionaries(
        {
            "bandwidth_mhz": st.sampled_from([1e-6, 200, 1e9]),
            "min_rate_mbps": st.sampled_from([1e-3, 100, 1e9, np.geomspace(1e-3, 1e9, 8)]),
            "penalty_mbps": st.sampled_from([0, 1e-6, 750, 1e9]),
            "beam_power_dbm": st.sampled_from([-60, 20, 200]),
            "min_snr_db": st.sampled_from([-99, 5]),
            "los_model": st.sampled_from(["3gpp", "always", "never"]),
            "shadowing_nlos_db": st.sampled_from([0, 50]),
            "overhead": st.sampled_from([0, 0.8]),
            "bs_channels": st.sampled_from([None, (5, 5, 9, 5)]),
        }
    ),
    SEEDS,
    st.sampled_from(REWARDS),
    st.booleans(),
)
def test_no_action_beats_the_bound_at_any_scale(fields, scales, seed, reward, relax):
    check(fields | scales, seed, reward, relax)


class Misreported(Channel):
    """Reports that err both ways, and paths that exist only in truth or only in the report."""

    def paths(self, links):
        rng, shape = np.random.default_rng(links.keys[0]), (2, *links.vectors_m.shape[:-1])
        return Paths(*np.where(rng.random(shape) < 0.15, np.inf, rng.uniform(80, 130, shape)))


@pytest.mark.parametrize("seed", range(6))
def test_no_action_beats_the_bound_on_a_misreported_channel(seed, monkeypatch):
    monkeypatch.setitem(CHANNELS.entries, "misreported", Misreported)
    fields = CROWDED | {"channel_model": "misreported", "grid": (2, 2), "num_users": 10}
    check(fields, seed, REWARDS[seed % 3], relax=seed > 2)


def test_it_bounds_each_slot_under_mobility():
    env = make(MOBILITY, num_users=20, new_link_cost=0.01, **CROWDED)
    (obs, _), policy = env.reset(seed=0), make_policy("search", env, moves=5000)
    for _ in range(3):
        bound = upper_bound(env, interference=True, relax=True)
        obs, reward, *_ = env.step(policy(obs))
        assert 0.9 * bound < reward <= bound


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("time_limit_s", [1e-9, 0.05, 0.2])
def test_it_holds_when_stopped_early(relax, time_limit_s):
    env = make(num_users=104, **CROWDED)
    obs, _ = env.reset(seed=0)
    solution = solve(env, interference=True, relax=relax, time_limit_s=time_limit_s)
    assert time_limit_s > 1e-9 or solution.status == "time_limit"
    assert env.step(make_policy("search", env, moves=30_000)(obs))[1] <= solution.bound < 3
    assert env.step(solution.shares)[1] == pytest.approx(solution.value)


def test_without_interference_it_is_the_plain_bound():
    env = make(num_users=30, interference=False, overhead_per_connection=0.1, **CROWDED)
    env.reset(seed=0)
    assert upper_bound(env, interference=True) == upper_bound(env)


def test_search_and_the_bound_meet_where_interference_is_strong():
    env, rows = make(num_users=104, **CROWDED), []
    for seed in range(3):
        obs, _ = env.reset(seed=seed)
        bounds = upper_bound(env, interference=True, relax=True), upper_bound(env)
        rows.append([env.step(make_policy("search", env)(obs))[1], *bounds])
    found, bound, plain = np.mean(rows, axis=0)
    assert 0.975 * bound <= found <= bound <= 0.9 * plain


def test_other_rewards_are_refused():
    env = make(reward="energy_efficiency")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="energy_efficiency"):
        upper_bound(env, interference=True)
