"""Running tasks here, on local cores or on a Dask cluster."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from mmwave_gym import __version__
from mmwave_gym.support.errors import needs_extra

Row = dict[str, Any]

_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 3600  # batch queues are slow to start jobs


class Task(Protocol):
    """Work on a few drops of one scenario. Its rows must not depend on where or when it runs."""

    @property
    def scenario(self) -> str: ...

    @property
    def seeds(self) -> range: ...

    def run(self) -> list[Row]: ...

    def is_whole(self, rows: list[Row]) -> bool:
        """Whether saved `rows` are all that `run` gives."""


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise ValueError(f"jobs must be at least 1, got {self.jobs}")
        if self.scheduler and self.jobs > 1:
            raise ValueError("give jobs or a scheduler, not both: a cluster has its own workers")

    def run(self, tasks: Sequence[Task]) -> Generator[tuple[int, list[Row]], None, None]:
        """Each task's index and rows, as they finish."""
        if not tasks:
            return
        if self.scheduler:
            yield from _on_cluster(tasks, self.scheduler)
            return
        pool = joblib.Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
        try:
            yield from pool(
                joblib.delayed(_run)(n, task, __version__) for n, task in enumerate(tasks)
            )
        except TerminatedWorkerError as error:
            raise ChildProcessError("a worker process died: out of memory, or a crash") from error


def _run(index: int, task: Task, version: str) -> tuple[int, list[Row]]:
    if version != __version__:
        raise ValueError(f"a worker has mmwave-gym {__version__}, and this machine has {version}")
    return index, task.run()


def _on_cluster(
    tasks: Sequence[Task], address: str
) -> Generator[tuple[int, list[Row]], None, None]:
    with needs_extra("cluster"):
        import distributed
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}") from error
    with client:
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        futures = [
            client.submit(_run, n, task, __version__, pure=False) for n, task in enumerate(tasks)
        ]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except distributed.KilledWorker as error:
            raise ChildProcessError("one task killed several workers: out of memory?") from error
        except distributed.client.FutureCancelledError as error:
            raise ConnectionError(f"lost the Dask scheduler at {address}") from error
