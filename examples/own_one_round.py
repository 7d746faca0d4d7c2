"""Write both halves of a one-round policy. Each is handed only what its side may know."""

import numpy as np

from mmwave_baselines import OneRoundPolicy
from mmwave_bench import benchmark


class Neediest(OneRoundPolicy):
    def request(self, row):
        """A user with few links relies more on each."""
        return row["action_mask"] / max(row["action_mask"].sum(), 1)

    def grant(self, requests):
        """A BS opens the beams that are relied on most, and favours their strongest links."""
        worth = np.bincount(requests.beam, requests.message + requests.sinr_db / 40)
        opened = np.argsort(-worth)[: self.config.max_active_beams]
        weights = 2 ** ((requests.sinr_db - requests.sinr_db.max()) / 8)
        return np.isin(requests.beam, opened) * weights


if __name__ == "__main__":
    table = benchmark([Neediest, "beam-align", "one-round"], num_users=312, drops=20)
    print(table[["policy", "information", "share_of_optimum"]])
