"""Sizes beyond which a request is refused at once, rather than left to exhaust time or memory."""

MAX_LINKS = 20_000_000  # in a drop
MAX_BS = 100_000
MAX_BEAMS = 20_000_000  # over all BSs
MAX_BLOCKERS = 5_000_000
MAX_ENVS = 200_000
MAX_BATCH_LINKS = 250_000_000
MAX_BATCH_BS = 5_000_000  # with movement: each has its own fields
MAX_AGES = 10_000  # slots within a deadline
MAX_ARRIVALS = 1_000_000  # files or frames for one user in a slot
MAX_DEMANDS = 5_000_000  # values in a table of demand
MAX_CORNERS = 50_000  # of the streets of a map
MAX_SAMPLES = 20_000_000  # positions in trajectories
MAX_SCENARIOS = 10_000
MAX_ROWS = 10_000_000  # of a run's results


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    """`what` has {} where the count goes."""
    if count > limit:
        shown = f"{limit // 10**6} million" if limit >= 10**6 else f"{limit:,}"
        raise ValueError(f"{what.format(f'{round(count):,}')}, and the limit is {shown}: {remedy}")
