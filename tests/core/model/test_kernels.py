"""The shortcuts in the compiled code, against the long way."""

import gc

import numba
import numpy as np
import pytest
from scipy import stats

from mmwave_gym import Config
from mmwave_gym.kernels.order import sort_links
from mmwave_gym.kernels.path_loss import mark_line_of_sight_from_normals
from mmwave_gym.physics import radio_of
from mmwave_gym.support.recycling import Recycler


def test_the_queue_is_a_stable_sort():
    rng, sort = np.random.default_rng(0), numba.njit(lambda *arrays: sort_links(*arrays))
    for links in (0, 1, 17, 200, 257, 5000):
        spread = rng.normal(0, 20, links)
        outlier = np.append(spread[1:], [1e30] * min(links, 1))
        for values in (
            spread,
            spread.round(),
            np.sign(spread),
            abs(spread) * 0,
            outlier,
            outlier * 1e9,
        ):
            with np.errstate(over="ignore"):
                values = values.astype(np.float32)
            eligible, queue = (rng.random(links) < 0.7).astype(np.int8), np.empty(links, np.int32)
            expected = [link for link in np.argsort(-values, kind="stable") if eligible[link]]
            assert queue[: sort(values, eligible, queue)].tolist() == expected


def test_rough_curves_never_decide_a_close_line_of_sight():
    rng, links = np.random.default_rng(0), 400_000
    ground_m = 10 ** rng.uniform(0, 4, links)
    near = 18 / np.maximum(ground_m, 18)
    chance = near + (1 - near) * np.exp(-ground_m / 36)
    lead = rng.choice([-1, 1], links) * 10 ** rng.uniform(-5.5, 0, links)
    uniform, los = np.clip(chance + lead, 1e-12, 1 - 1e-12), np.empty(links, np.int8)
    mark = numba.njit(lambda *arguments: mark_line_of_sight_from_normals(*arguments))
    mark(
        radio_of(Config()).propagation,
        0.6 * ground_m,
        -0.8 * ground_m,
        stats.norm.ppf(uniform),
        los,
    )
    np.testing.assert_array_equal(los, uniform <= chance)


@pytest.mark.parametrize("keep", [lambda a: a, lambda a: a[5:][::2].T, memoryview])
def test_memory_is_recycled_only_when_nothing_shows_it(keep):
    recycler = Recycler()
    first = recycler.empty((300, 100))
    first[:], address = 1, first.ctypes.data
    kept = keep(first)
    del first
    gc.collect(0)
    second = recycler.empty((300, 100))
    second[:] = 2
    assert (np.asarray(kept) == 1).all()
    del kept
    assert recycler.empty((600, 100), np.float32).ctypes.data == address
