"""Write a policy and compare it with ours.

From the shell: mmwave-gym benchmark --policy examples/own_policy.py:near_best --policy greedy
"""

from mmwave_bench import benchmark


def near_best(obs, margin_db=6.0):
    """Each user requests its links that are within `margin_db` of its best."""
    sinr_db = obs["sinr_db"]
    return sinr_db >= sinr_db.max(axis=1, keepdims=True) - margin_db


if __name__ == "__main__":
    table = benchmark([near_best, "beam-align", "request-all", "greedy"], drops=50)
    print(table[["policy", "reward", "share_of_optimum", "gain_over_beam_align"]])
