"""From a solver's answer to an association that is certain to be feasible, and a proven bound."""

import time
from dataclasses import replace

import numpy as np

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.formulation import Formulation, Problem
from mmwave_baselines.bounds.solvers import Answer, Options, run
from mmwave_baselines.planning.admission import admitted
from mmwave_baselines.planning.greedy import greedy_shares
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import as_batch
from mmwave_gym.typing import Floats, Floats32

# Solvers' feasibility tolerances leave shares this small on links that are really off.
_NEGLIGIBLE = 1e-7
_NEEDED = 1e-4  # of its minimum rate


def solve_problem(problem: Problem, options: Options, relax: bool) -> Solution:
    """Solve the MILP, or with `relax` solve its relaxation and round that."""
    started = time.perf_counter()
    model = Formulation(problem)
    if relax:
        answer = _relaxed(model, options)
        x = None if answer.x is None else _rounded(model, answer.x, options)
    else:
        answer = run(model.program, options)
        x = answer.x
    candidates = [] if x is None else [_playable(model, x)]
    if not (candidates and answer.finished):
        candidates.append(greedy_shares(problem.config, as_batch(problem.observation))[0])
    shares = max(candidates, key=problem.value_mbps)
    value_mbps = problem.value_mbps(shares)
    bound_mbps = max(value_mbps, min(answer.bound, _crude_bound_mbps(model)))
    scale = 1000 * problem.config.num_users
    return Solution(
        shares,
        value_mbps / scale,
        bound_mbps / scale,
        "optimal" if answer.finished else "time_limit",
        time.perf_counter() - started,
    )


def _relaxed(model: Formulation, options: Options, upper: Floats | None = None) -> Answer:
    program = model.program
    upper = program.upper if upper is None else upper
    return run(replace(program, upper=upper, integer=np.zeros_like(program.integer)), options)


def _admitted(model: Formulation, wanted: np.ndarray, priority: Floats) -> np.ndarray:
    """Per link, whether admission grants it when it takes `wanted` links by falling priority."""
    batch = as_batch(model.problem.observation)
    dense = model.matrix(wanted)[None] > 0, model.matrix(priority)[None]
    return admitted(model.problem.config, batch, *dense)[0][model.links] > 0


def _rounded(model: Formulation, x: Floats, options: Options) -> Floats | None:
    """Keep the beams and links that the relaxation uses most, and solve again for their shares."""
    binaries = x[model.program.integer]
    if np.allclose(binaries, binaries.round(), rtol=0, atol=_NEGLIGIBLE):
        return x
    worth_mbps = model.link_shares(x) * model.rate_mbps + model.problem.penalty_mbps * x[model.q]
    beam_worth_mbps = np.bincount(model.beam, worth_mbps)
    order = np.lexsort((-beam_worth_mbps, -x[model.s].round(6), model.beam_bs))
    rank = np.argsort(order) - np.searchsorted(model.beam_bs, model.beam_bs)
    is_open = rank < Physics.of(model.problem.config).max_active_beams[model.beam_bs]
    # Links that the relaxation leaves idle follow by rate.
    kept = _admitted(model, is_open[model.beam], worth_mbps + 1e-3 * model.rate_mbps)
    upper = model.program.upper.copy()
    upper[model.s], upper[model.y] = is_open, kept[model.contested]
    return _relaxed(model, options, upper).x


def _playable(model: Formulation, x: Floats) -> Floats32:
    """The shares that the environment would give for a solution's."""
    shares = model.link_shares(x)
    # A negligible share still counts if it is all that its user needs.
    shares *= _admitted(model, (shares > _NEGLIGIBLE) | (x[model.q] > _NEEDED), shares)
    shares /= np.maximum(np.bincount(model.beam, shares), 1e-300)[model.beam]
    return model.matrix(shares).astype(np.float32)


def _crude_bound_mbps(model: Formulation) -> float:
    """Every BS's fastest beams at full rate, and every reachable user satisfied."""
    problem, config = model.problem, model.problem.config
    best_mbps = np.zeros((config.num_bs, config.num_bs_beams))
    beam = problem.observation["bs_beam"][model.links].astype(int)
    np.maximum.at(best_mbps, (model.bs, beam), model.rate_mbps)
    rank = np.arange(config.num_bs_beams)[::-1]
    total_mbps = np.sort(best_mbps)[rank < Physics.of(config).max_active_beams[:, None]].sum()
    reachable = len(np.unique(model.user))
    return float(
        problem.rate_weight * total_mbps + model.program.offset + problem.penalty_mbps * reachable
    )
