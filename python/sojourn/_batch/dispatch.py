"""Handing runs to workers in batches, with only a few in flight, so that memory does not grow."""

import math
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from sojourn._batch.signals import Terminated, handling
from sojourn._batch.warned import collected
from sojourn._batch.workers import Workers

_BATCH_SECONDS = 0.2  # long enough to hide the cost of handing a batch over
_LONGEST_BATCH = 1.0  # seconds, after which a batch hands back the orders that it has not begun
_LARGEST_BATCH = 200
_POLL_SECONDS = 0.25  # how soon Ctrl-C is noticed


class Order(NamedTuple):
    """One run, ``job(item)``. The job holds the model and the forcing, and many orders share it."""

    job: Callable[[Any], Any]
    item: Any


class Done(NamedTuple):
    """What came of an order. One that kept killing its worker has no value, and that error as its `crash`."""

    item: Any
    value: Any
    warnings: Sequence[Warning] = ()
    crash: BaseException | None = None


class Dispatcher:
    """Runs orders on workers. It learns how many make a batch, so use one for orders of like cost."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._batch = 1

    def run(
        self,
        orders: Iterable[Order],
        count: int,
        record: Callable[[Sequence[Done]], None],
        until: Callable[[], bool] = bool,
    ) -> None:
        """Run `count` orders, and pass what comes of them to `record`, on this thread and in any order.

        It stops early once `until` is true. If anything but SIGTERM stops it, those that are done or under
        way are recorded first.
        """
        self._fresh, self._unsent, self._record = iter(orders), count, record
        self._returned: deque[Order] = deque()
        self._suspects: deque[Order] = deque()  # were on a worker that kept dying
        self._on_trial: Future[Any] | None = None
        self._flying: dict[Future[Any], list[Order]] = {}
        with _deferred_interrupt() as interrupted:
            try:
                while not (interrupted or until()) and (self._unsent or self._suspects or self._flying):
                    self._workers.check()
                    self._fill()
                    done = wait(self._flying, _POLL_SECONDS, FIRST_COMPLETED).done
                    for future in [one for one in self._flying if one in done]:  # a set has no order
                        self._collect(future)
            except Terminated:
                self._flying.clear()  # the workers are about to be ended
                raise
            finally:
                self._drain()

    def map(
        self, job: Callable[[Any], Any], items: Sequence[Any], tick: Callable[[Sequence[Done]], None]
    ) -> list[Done]:
        """Return what comes of each item, in their order. `tick` takes each batch as it finishes."""
        finished: dict[int, Done] = {}
        places = {id(item): place for place, item in enumerate(items)}

        def record(batch: Sequence[Done]) -> None:
            finished.update((places[id(done.item)], done) for done in batch)
            tick(batch)

        if self._workers.ours and min(len(items), self._workers.size()) == 1:
            with collected() as raised:
                for item in items:  # here, where Ctrl-C can stop a run part way
                    record([Done(item, job(item), raised.copy())])
                    raised.clear()
        else:
            self.run((Order(job, item) for item in items), len(items), record)
        return [finished[places[id(item)]] for item in items]

    def _fill(self) -> None:
        if self._suspects or self._on_trial in self._flying:
            # Alone on the cluster, an order that still kills its worker has only itself to blame.
            if not self._flying:
                self._on_trial = self._submit([self._suspects.popleft()])
            return
        window = 2 * self._workers.size() if self._unsent else 0
        while self._unsent and len(self._flying) < window:
            # Batches shrink towards the end, so that the workers finish together.
            size = min(self._batch, math.ceil(self._unsent / (2 * window)))
            batch = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
            batch += islice(self._fresh, size - len(batch))
            self._unsent -= len(batch)
            self._submit(batch)

    def _submit(self, batch: list[Order]) -> Future[Any]:
        jobs = {id(order.job): order.job for order in batch}
        places = {key: place for place, key in enumerate(jobs)}
        # Dask would search arguments for tasks of its own, so the items are hidden in the function.
        items = [(places[id(order.job)], order.item) for order in batch]
        future = self._workers.submit(partial(_run_batch, items), list(jobs.values()))
        self._flying[future] = batch
        return future

    def _collect(self, future: Future[Any]) -> None:
        batch, error = self._flying.pop(future), future.exception()
        if error is not None and type(error).__name__ == "KilledWorker":
            if future is self._on_trial:
                self._record([Done(batch[0].item, None, crash=error)])
            else:
                self._suspects += batch
            return
        outcomes, seconds = future.result()
        self._record([Done(order.item, *outcome) for order, outcome in zip(batch, outcomes, strict=False)])
        self._returned += batch[len(outcomes) :]
        self._unsent += len(batch) - len(outcomes)
        fitting = int(_BATCH_SECONDS * len(outcomes) / max(seconds, 1e-6))
        self._batch = max(1, min(fitting, 2 * self._batch, _LARGEST_BATCH))

    def _drain(self) -> None:
        for future in [future for future in self._flying if not future.cancel()]:
            while not future.done():  # on Windows, Ctrl-C cannot end a wait that has no limit
                wait([future], _POLL_SECONDS)
            if future.exception() is None:
                self._collect(future)


def _run_batch(
    items: Sequence[tuple[int, Any]], *jobs: Callable[[Any], Any]
) -> tuple[list[tuple[Any, list[Warning]]], float]:
    """Return the values and warnings of as many items as there is time for, and the seconds spent."""
    started, outcomes = time.perf_counter(), []
    with collected() as raised:
        for job, item in items:
            outcomes.append((jobs[job](item), raised.copy()))
            raised.clear()
            if time.perf_counter() - started > _LONGEST_BATCH:
                break
    return outcomes, time.perf_counter() - started


def reason(error: BaseException) -> str:
    """Return why a run failed."""
    return f"{type(error).__name__}: {error}"


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Hold back the first Ctrl-C, which could fall between a run's end and its record, and list it."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    try:
        with handling(signal.SIGINT, note, instead_of=signal.default_int_handler):
            yield received
    finally:
        if received:  # also in place of the error of workers that the same key has stopped
            raise KeyboardInterrupt
