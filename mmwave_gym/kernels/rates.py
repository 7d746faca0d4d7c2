"""From an SINR to a rate, for compiled code. `Physics.rate_mbps` is the same for NumPy."""

from mmwave_gym.kernels.elementary import LN_2
from mmwave_gym.kernels.jit import inline
from mmwave_gym.kernels.radio import Rules
from mmwave_gym.typing import Index


@inline
def useful_share(rules: Rules, bs: Index, connections: int) -> float:
    """The share of time that overhead leaves to a link whose user has `connections` in all."""
    overhead = rules.stations[bs].overhead + rules.overhead_per_connection * (connections - 1)
    return max(0.0, 1 - overhead)


@inline
def meganats_per_s(rules: Rules, bs: Index, time: float, nats: float) -> float:
    """What a link carries in this share of the time. `nats` is ln(1 + SINR)."""
    station = rules.stations[bs]
    return time * station.bandwidth_mhz * min(nats, station.max_nats)


@inline
def carried_mbps(
    rules: Rules, bs: Index, connections: int, share: float, airtime: float, nats: float
) -> float:
    """The rate of a usable link."""
    time = useful_share(rules, bs, connections) * share * airtime
    return meganats_per_s(rules, bs, time, nats) * (1 / LN_2)
