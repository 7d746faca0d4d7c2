"""The MILP as the paper states it, to compare ours with."""

import numpy as np

from mmwave_baselines.bounds.formulation import Constraints, Formulation, Problem
from mmwave_baselines.bounds.solvers import Program


def textbook_program(problem: Problem) -> Program:
    """Shares x <= beam on, and satisfaction p × R_min <= capacity.

    It gets the same courtesy as ours: a link has a binary only if it competes with another.
    """
    model, config = Formulation(problem), problem.config
    sizes = [len(model.q), config.max_users, len(model.s), len(model.y)]
    x, p, s, y = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    links, users, _, contested = map(np.arange, sizes)
    rows = Constraints()
    rows.add(len(s), 1, (model.beam, x, 1))
    rows.add(len(x), 0, (links, x, 1), (links, s[model.beam], -1))
    rows.add(len(p), 0, (users, p, config.min_rate_mbps), (model.user, x, -model.rate_mbps))
    rows.add(config.num_bs, config.max_active_beams, (model.beam_bs, s, 1))
    rows.add(len(y), 0, (contested, x[model.contested], 1), (contested, y, -1))
    model.limit_users(rows, y)
    gain = np.zeros(sum(sizes))
    gain[x], gain[p] = model.rate_mbps, problem.penalty_mbps
    return rows.program(gain, model.program.offset, np.arange(len(gain)) >= len(x) + len(p))
