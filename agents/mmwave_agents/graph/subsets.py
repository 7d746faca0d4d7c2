"""Choosing a fixed number of each BS's beams, with probability proportional to exp(sum of logits).

This is the conditional Bernoulli distribution: independent coins, given the number of heads.
`first` delimits each BS's beams, as `Graph.first_beam` does. `most` (BSs,) is how many fit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mmwave_agents.graph.features import Indices
from mmwave_gym.kernels.jit import allocating_stage, kernel
from mmwave_gym.typing import Floats, Floats32

Mask = NDArray[np.bool_]


@kernel
def cut_line(scores: Floats32, first: Indices, most: Indices) -> tuple[Indices, Indices]:
    """For each beam, its BS's last beam among the best that fit, and its first one outside them.

    Where all of a BS's beams fit, both are the beam itself.
    """
    inside, outside = np.arange(len(scores)), np.arange(len(scores))
    for bs in range(len(first) - 1):
        start, stop, places = first[bs], first[bs + 1], most[bs % len(most)]
        if stop - start > places:
            # A count of rivals vectorises, and beats sorting so few.
            own, last_in, first_out = scores[start:stop], start, start
            for beam in range(len(own)):
                rank = 0
                for rival in range(len(own)):
                    rank += (own[rival] > own[beam]) | ((own[rival] == own[beam]) & (rival < beam))
                if rank == places - 1:
                    last_in = start + beam
                elif rank == places:
                    first_out = start + beam
            inside[start:stop], outside[start:stop] = last_in, first_out
    return inside, outside


@allocating_stage
def _tails(heads: Floats, count: int) -> Floats:
    """[n, k]: the probability of exactly k heads from coin n onward."""
    tails = np.zeros((len(heads) + 1, count + 1))
    tails[len(heads), 0] = 1
    for coin in range(len(heads) - 1, -1, -1):
        for k in range(count + 1):
            with_head = heads[coin] * tails[coin + 1, k - 1] if k else 0.0
            tails[coin, k] = with_head + (1 - heads[coin]) * tails[coin + 1, k]
    return tails


@kernel
def sample_subsets(heads: Floats, first: Indices, most: Indices, uniforms: Floats) -> Mask:
    """Draw as many beams as fit, or all that a BS has. `heads` is the sigmoid of the logits."""
    chosen = np.zeros(len(heads), np.bool_)
    for bs in range(len(first) - 1):
        start, stop = first[bs], first[bs + 1]
        left = min(most[bs % len(most)], stop - start)
        tails = _tails(heads[start:stop], left)
        for coin in range(stop - start):
            beam = start + coin
            if (
                left
                and uniforms[beam] * tails[coin, left] < heads[beam] * tails[coin + 1, left - 1]
            ):
                chosen[beam] = True
                left -= 1
    return chosen


@kernel
def count_statistics(heads: Floats, first: Indices, chosen: Mask) -> tuple[Floats, Floats]:
    """Per BS, the log-probability of as many heads as `chosen`; per coin, heads given that."""
    log_counts, marginals = np.empty(len(first) - 1), np.zeros(len(heads))
    for bs in range(len(first) - 1):
        start, stop = first[bs], first[bs + 1]
        count = 0
        for beam in range(start, stop):
            count += chosen[beam]
        tails = _tails(heads[start:stop], count)
        total = max(tails[0, count], 1e-300)
        log_counts[bs] = math.log(total)
        before = np.zeros(count + 1)
        before[0] = 1
        for coin in range(stop - start):
            head = heads[start + coin]
            for k in range(count):
                marginals[start + coin] += before[k] * head * tails[coin + 1, count - 1 - k] / total
            for k in range(count, -1, -1):
                before[k] = before[k] * (1 - head) + (before[k - 1] * head if k else 0.0)
    return log_counts, marginals
