import math
import runpy

import gymnasium as gym
import numpy as np
import pytest

import mmwave_gym
from helpers import ROOT, make
from mmwave_baselines import make_policy, upper_bound
from mmwave_baselines.policies.local_linear import COEFFICIENTS
from mmwave_gym.registry import STATIC
from mmwave_gym.seeds import VALIDATION_SEED


def as_documented(sinr_db, load):
    """One user's weights, for its eligible links from the best down."""
    rates = [math.log2(1 + 10 ** (db / 10)) / math.log2(101) - 1 for db in sinr_db]
    for place, rate in enumerate(rates):
        others = rates[:place] + rates[place + 1 :]
        inputs = [1, rate, max(rate, 0), place == 0, math.log(place + 1), max(others, default=0)]
        inputs += [not others, load, load * (place > 0), load * rate]
        request, weight = np.dot(inputs, list(COEFFICIENTS.values()))
        yield (request > 0 or place == 0) / (1 + math.exp(-weight))


@pytest.mark.parametrize(("users", "load"), [(10, -1), (312, math.log(2.6)), (400, 1)])
def test_it_is_the_documented_formula(users, load):
    env = make(num_users=users)
    obs, _ = env.reset(seed=0)
    action = make_policy("local-linear", env)(obs)
    assert not action[obs["action_mask"] == 0].any()
    for weights, sinr_db, eligible in zip(action, obs["sinr_db"], obs["action_mask"], strict=True):
        links = sorted(np.flatnonzero(eligible), key=lambda bs: -sinr_db[bs])
        expected = list(as_documented(sinr_db[links].tolist(), load))
        assert list(weights[links]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("fields", "least"),
    [
        ({"num_users": 312}, 0.70),
        ({"num_users": 21}, 0.99),
        ({"preset": "table1"}, 0.9),
        ({"grid": (1, 1), "num_users": 20}, 0),
        ({"min_rate_mbps": 400}, 0.9),
    ],
)
def test_it_leads_request_all(fields, least):
    envs = gym.make_vec(STATIC, 100, **fields)
    obs, _ = envs.reset(seed=VALIDATION_SEED)
    ours, plain = (
        envs.score_actions(make_policy(name, envs)(obs))[0].mean()
        for name in ("local-linear", "request-all")
    )
    assert ours > max(plain, least * upper_bound(envs, solver="prices").mean())


def test_a_user_with_very_strong_links_still_requests_one():
    env = make(beam_power_dbm=100, interference=False)
    assert make_policy("local-linear", env)(env.reset(seed=0)[0]).any(axis=1).all()


def test_pettingzoos_agents_play_the_same_rule():
    agents, central = mmwave_gym.parallel_env(num_users=200), make(num_users=200)
    rule = make_policy("local-linear", agents)
    np.testing.assert_array_equal(
        [rule(row) for row in agents.reset(seed=3)[0].values()],
        make_policy("local-linear", central)(central.reset(seed=3)[0]),
    )


def test_a_short_fit_improves_on_its_start():
    study = runpy.run_path(str(ROOT / "studies/fit_local_linear.py"))
    study["fit"].__globals__.update(ROUNDS=5, CANDIDATES=20, USERS_PER_BATCH=312)
    envs = study["batch"](20, {"num_users": 312})
    assert study["shares"](envs, VALIDATION_SEED, study["fit"]()[None]) > 0.55  # from 0.49
