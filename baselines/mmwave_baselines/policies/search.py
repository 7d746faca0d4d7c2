"""The policy that plans for interference."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeInt

from mmwave_baselines.planning.greedy import greedy_shares
from mmwave_baselines.planning.search.annealing import anneal
from mmwave_baselines.planning.search.ledger import new_ledger
from mmwave_baselines.policy import Policy
from mmwave_gym.features import Scope
from mmwave_gym.model.drop import Drop
from mmwave_gym.seeds import next_key
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.typing import Floats32

Moves = Annotated[int, Field(ge=0, le=10**15)]

_MOVES_PER_LINK, _MOST_MOVES_PER_USER = 500, 2500


class Search(Policy):
    """Improve `greedy`'s association by local search, under the SINR that scoring would give.

    Args:
        moves: how many moves to try on each drop. By default 500 for each eligible link, and at
            most 2,500 for each user.
        seed: names the moves. The action depends on it and the observation alone.
    """

    scope = Scope(models=("channel map", "rate cap"), refuses=("tiers",))

    def __init__(self, env: Any, *, moves: Moves | None = None, seed: NonNegativeInt = 0) -> None:
        super().__init__(env, seed)
        self.moves, self._key = moves, next_key(self.rng)

    def weights(self, observations: Observation) -> Floats32:
        shares = greedy_shares(self.config, observations)
        equal_shares = self._actions.equal_shares
        for row, observation in enumerate(each_drop(observations)):
            ledger = new_ledger(Drop.from_observation(observation, self.config), equal_shares)
            moves = self.moves
            if moves is None:
                users = np.count_nonzero(observation["present"])
                moves = min(_MOVES_PER_LINK * len(ledger.links), _MOST_MOVES_PER_USER * int(users))
            shares[row] = anneal(ledger, shares[row], moves, np.uint64(self._key))
        return shares
