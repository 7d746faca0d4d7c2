"""Add a bound: every BS runs its fastest beams, and every user in reach is satisfied for free."""

import time

import numpy as np

from mmwave_baselines import Bound, Solution, make_policy, register_bound
from mmwave_bench import benchmark


class FastestBeams(Bound):
    rewards = ("objective",)

    def solve(self, drop, reward, options):
        started, config, obs = time.perf_counter(), drop.config, drop.observation()
        useful_mhz = (1 - config.overhead) * config.bandwidth_mhz
        rate_mbps = useful_mhz * np.log2(1 + 10 ** (drop.true_snr_db / 10)) * obs["action_mask"]
        beam_mbps = np.zeros((config.num_bs, config.num_bs_beams))
        np.maximum.at(beam_mbps, (np.arange(config.num_bs), obs["bs_beam"]), rate_mbps)
        total_mbps = np.sort(beam_mbps)[:, -config.max_active_beams :].sum()
        out_of_reach = obs["present"].sum() - rate_mbps.any(axis=1).sum()
        bound_mbps = total_mbps - config.penalty_mbps * out_of_reach

        outcome = drop.score(make_policy("greedy", config)(obs))
        value, bound = np.divide([outcome.objective_mbps, bound_mbps], 1000 * config.num_users)
        return Solution(outcome.shares, value, bound, "optimal", time.perf_counter() - started)


register_bound("fastest-beams", FastestBeams())

if __name__ == "__main__":
    table = benchmark("greedy", drops=10, solver_options={"solver": "fastest-beams"})
    print(table[["policy", "reward", "upper_bound"]])
