"""A time limit for each decision. Only ending its process stops every kind of hang.

So policies play in a child process. Python's `faulthandler` ends it from a thread that needs no
interpreter lock, and a new child takes over.
"""

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
from numba.core import event

from mmwave_bench.execution.playing import Player, failed, untimed
from mmwave_bench.execution.workers import Row, end_with_parent
from mmwave_gym.support.catalog import additions

TOO_SLOW = "no decision within"

_ANSWER = b"\0"
_SERVE = "import sys; sys.path[:] = sys.argv[2:]; from {} import serve; serve(int(sys.argv[1]))"


class TimeLimit(NamedTuple):
    limit_s: float
    run_id: str  # a child serves one run, since it would not see later edits to users' modules


class _Child:
    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self.setup: bytes | None = None
        command = [sys.executable, "-c", _SERVE.format(__name__), str(os.getpid()), *sys.path]
        self.process: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


_children: list[_Child] = []  # at most one


def players(
    builders: Sequence[Callable[[], Player]], limit: TimeLimit | None
) -> Callable[[int, int], Row]:
    """A function from an index and a seed to what that player gives, or to a failure."""
    if limit is None:
        built = [build() for build in builders]
        return lambda index, seed: built[index](seed, untimed)
    setup = cloudpickle.dumps((additions(), builders, limit.limit_s))

    def play(index: int, seed: int) -> Row:
        if not _children or _children[0].run_id != limit.run_id:
            end_child()
            _children.append(_Child(limit.run_id))
        child, mark, result = _children[0], b"", None
        try:
            with suppress(EOFError, BrokenPipeError):
                request = None if child.setup is setup else setup, index, seed
                child.process.stdin.write(pickle.dumps(request))
                child.process.stdin.flush()
                child.setup, mark = setup, child.process.stdout.read(1)
                result = pickle.load(child.process.stdout) if mark == _ANSWER else None
        finally:
            if result is None:
                end_child()
        if isinstance(result, Exception):
            raise result
        if result is None and mark not in (b"", _ANSWER):  # the start of faulthandler's report
            return failed(TimeoutError(f"{TOO_SLOW} {limit.limit_s:g} s"))
        return result or failed(ChildProcessError("its process died: out of memory, or a crash"))

    return play


def end_child() -> None:
    while _children:
        process = _children.pop().process
        process.kill()
        process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()


class _Clock(event.Listener):
    """Ends the process when a decision runs over. It stands still while numba compiles."""

    def __init__(self, report: Any) -> None:
        self.limit_s, self._report = 0.0, report
        self._deciding, self._compiling = False, 0

    def run(self, deciding: bool) -> None:
        self._deciding = deciding
        if deciding and not self._compiling:
            faulthandler.dump_traceback_later(self.limit_s, file=self._report, exit=True)
        else:
            faulthandler.cancel_dump_traceback_later()

    def on_start(self, _: Any) -> None:
        self._compiling += 1
        self.run(self._deciding)

    def on_end(self, _: Any) -> None:
        self._compiling -= 1
        self.run(self._deciding)

    def timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self.run(True)
        try:
            return function(*arguments)
        finally:
            self.run(False)


def serve(parent_id: int) -> None:
    """The child: answer requests on stdin until it closes."""
    end_with_parent(parent_id)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    # Private copies, so that a policy that prints or reads cannot disturb the exchange.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    clock = _Clock(answers)
    event.register("numba:compiler_lock", clock)
    while requests.peek(1):
        setup, index, seed = pickle.load(requests)
        result: Row | Exception
        try:
            if setup is not None:
                registrations, builders, clock.limit_s = pickle.loads(setup)
                for register in registrations:
                    register()
                built = [build() for build in builders]
            result = built[index](seed, clock.timed)
        except Exception as error:  # not the policy's failure, so the parent raises it
            result = error
        answers.write(_ANSWER + pickle.dumps(result))
        answers.flush()
