"""Split a batch over threads. The kernels release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

# Below this, waking a thread costs more than it saves.
_MIN_LINKS_PER_THREAD = 10_000


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits its parent's pool but not the threads."""
    return ThreadPoolExecutor(thread_name_prefix="mmwave-gym")


def run_in_parts(work: Callable[[slice], None], items: int, links_each: int, threads: int) -> None:
    """Call `work` on slices that together cover `range(items)`."""
    parts = min(threads, items, items * links_each // _MIN_LINKS_PER_THREAD)
    if parts <= 1:
        work(slice(None))
        return
    first, *rest = (slice(items * n // parts, items * (n + 1) // parts) for n in range(parts))
    futures = [_pool(os.getpid()).submit(work, part) for part in rest]
    try:
        work(first)
    finally:
        wait(futures)
    for future in futures:
        future.result()
