"""Handing members to workers in batches, with only a few in flight, so that memory does not grow."""

import math
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from sojourn._errors import InputError
from sojourn._sweep._job import Job, Outcome, reason
from sojourn._sweep._members import Member
from sojourn._threads import thread_count

_BATCH_SECONDS = 0.2  # long enough to hide the cost of handing a batch over
_LARGEST_BATCH = 200


class Workers(NamedTuple):
    """An executor, and a function that says how many tasks it runs at once."""

    executor: Executor
    size: Callable[[], int]


class _DaskExecutor(Executor):
    """A Dask client as an executor, which waits for a rerun if a result dies with its worker."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        local: Future[Any] = Future()

        def relay(remote: Any) -> None:
            if local.set_running_or_notify_cancel():
                try:
                    local.set_result(remote.result())
                except BaseException as error:
                    local.set_exception(error)

        remote = self._client.submit(task, *args, **kwargs, pure=False)
        remote.add_done_callback(relay)
        local.add_done_callback(lambda _: remote.release())
        return local


@contextmanager
def workers_for(executor: Any, threads: int | None) -> Iterator[Workers]:
    """Yield the user's executor or Dask client, which is left open, or else threads of our own."""
    distributed = sys.modules.get("distributed")
    if executor is None:
        size = thread_count(threads)
        pool = ThreadPoolExecutor(size, "sojourn-sweep")
        try:
            yield Workers(pool, lambda: size)
        finally:
            pool.shutdown(wait=False)
    elif threads is not None:
        raise InputError("An executor has its own number of workers. Give threads or executor, not both.")
    elif distributed is not None and isinstance(executor, distributed.Client):
        yield Workers(_DaskExecutor(executor), lambda: max(1, sum(executor.nthreads().values())))
    elif isinstance(executor, Executor):
        # Executors have no public size, but those of the standard library have this.
        size = getattr(executor, "_max_workers", None) or thread_count()
        yield Workers(executor, lambda: size)
    else:
        raise InputError(
            f"executor must be a concurrent.futures Executor or a Dask Client, not {executor!r}."
        )


class Dispatcher:
    """Runs `remaining` members, and passes their outcomes to `record` on the calling thread."""

    def __init__(
        self,
        job: Job,
        members: Iterator[Member],
        remaining: int,
        workers: Workers,
        record: Callable[[Sequence[Outcome]], None],
    ) -> None:
        self._job, self._workers, self._record = job, workers, record
        self._fresh, self._unsent = members, remaining
        self._returned: deque[Member] = deque()
        self._suspects: deque[Member] = deque()  # were on a worker that kept dying
        self._on_trial: Future[Any] | None = None
        self._flying: dict[Future[Any], list[Member]] = {}
        self._batch = 1

    def run(self) -> None:
        """Run every member. If anything stops that, first record those that are done or under way."""
        with _deferred_interrupt() as interrupted:
            try:
                while not interrupted and (self._unsent or self._suspects or self._flying):
                    self._fill()
                    for future in wait(self._flying, timeout=0.25, return_when=FIRST_COMPLETED).done:
                        self._collect(future)
            except BrokenExecutor as error:
                error.add_note("With output=, the finished members are kept. Resume with a new executor.")
                raise
            finally:
                self._drain()

    def _fill(self) -> None:
        if self._suspects or self._on_trial in self._flying:
            # Alone on the cluster, a member that still kills its worker has only itself to blame.
            if not self._flying:
                self._on_trial = self._submit([self._suspects.popleft()])
            return
        window = 2 * self._workers.size()
        while self._unsent and len(self._flying) < window:
            # Batches shrink towards the end, so that the workers finish together.
            size = min(self._batch, math.ceil(self._unsent / (2 * window)))
            batch = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
            batch += islice(self._fresh, size - len(batch))
            self._unsent -= len(batch)
            self._submit(batch)

    def _submit(self, batch: list[Member]) -> Future[Any]:
        # Dask would search arguments for tasks of its own, so there are none.
        future = self._workers.executor.submit(partial(self._job.narrowed(batch).run, batch))
        self._flying[future] = batch
        return future

    def _collect(self, future: Future[Any]) -> None:
        batch, error = self._flying.pop(future), future.exception()
        if error is not None and type(error).__name__ == "KilledWorker":
            if future is self._on_trial:
                self._record([Outcome(batch[0], {}, reason(error))])
            else:
                self._suspects += batch
            return
        outcomes, seconds = future.result()
        self._record(outcomes)
        self._returned += batch[len(outcomes) :]
        self._unsent += len(batch) - len(outcomes)
        fitting = int(_BATCH_SECONDS * len(outcomes) / max(seconds, 1e-6))
        self._batch = max(1, min(fitting, 2 * self._batch, _LARGEST_BATCH))

    def _drain(self) -> None:
        for future in [future for future in self._flying if not future.cancel()]:
            if future.exception() is None:
                self._collect(future)


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Hold back the first Ctrl-C, which could fall between a member's end and its record, and list it."""
    received: list[int] = []
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield received
        return

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if received:  # also in place of the error of workers that the same key has stopped
            raise KeyboardInterrupt
