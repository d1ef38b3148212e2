"""Threads, processes and Dask clusters behind one interface."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from sojourn._base.errors import InputError
from sojourn._batch.signals import ending_on_sigterm
from sojourn._batch.threads import thread_count

_LOST = "The connection to the Dask scheduler was lost."
_STARTED_AFRESH = (
    "Each worker of this pool imports your program anew. In a script, make the call under "
    'if __name__ == "__main__". In a notebook, import your own functions and classes from a module.'
)


class LostClusterError(BrokenExecutor):
    """A Dask client can no longer reach its scheduler."""


class Workers:
    """An executor. If it is `ours`, it is a pool of threads, and the calling thread may do its work."""

    def __init__(self, executor: Executor, size: int, ours: bool = False) -> None:
        self._executor, self._size, self.ours = executor, size, ours

    def size(self) -> int:
        """Return how many calls run at once."""
        return self._size

    def check(self) -> None:
        """Raise an error if the calls under way can never finish, and their futures would not say so."""

    def submit(self, function: Callable[..., Any], shared: Sequence[object]) -> Future[Any]:
        """Call `function` with the `shared` objects, which are large and are the same in many calls."""
        return self._executor.submit(partial(function, *shared))


class _Cluster(Workers):
    """A Dask client. Each shared object is sent to it once, and the workers pass it among themselves."""

    def __init__(self, client: Any) -> None:
        self._client, self.ours = client, False
        self._threads: dict[str, int] = {}
        self._sent: dict[int, tuple[object, Any]] = {}
        self._placed: dict[Future[Any], str] = {}

    def size(self) -> int:
        with self._connected():
            self._threads = self._client.nthreads()
        return max(1, sum(self._threads.values()))

    def check(self) -> None:
        if self._client.status == "closed":
            raise LostClusterError(_LOST)

    def submit(self, function: Callable[..., Any], shared: Sequence[object]) -> Future[Any]:
        local: Future[Any] = Future()

        # Unlike the client's own executor, this waits for a rerun if a result dies with its worker.
        def relay(remote: Any) -> None:
            if local.set_running_or_notify_cancel():
                try:
                    with self._connected(remote):
                        value = remote.result()
                    local.set_result(value)
                except BaseException as error:
                    local.set_exception(error)

        with self._connected():
            remote = self._client.submit(function, *map(self._send, shared), pure=False, **self._place(local))
        remote.add_done_callback(relay)
        local.add_done_callback(lambda _: remote.release())
        return local

    @contextmanager
    def _connected(self, remote: Any = None) -> Iterator[None]:
        """Give one name to the many errors of a lost scheduler. Those of the task `remote` keep theirs."""
        try:
            yield
        except Exception as error:
            cut_off = isinstance(error, OSError | CancelledError) or self._client.status != "running"
            if not cut_off or (remote is not None and remote.status == "error"):
                raise
            raise LostClusterError(_LOST) from error

    def _send(self, value: object) -> Any:
        """Return a task's future, since scattered data is lost for good with the worker that holds it."""
        if id(value) not in self._sent or self._sent[id(value)][1].status == "error":
            self._sent[id(value)] = value, self._client.submit(partial(_itself, value), pure=False)
        return self._sent[id(value)][1]

    def _place(self, future: Future[Any]) -> dict[str, Any]:
        """Suggest the least busy worker. Dask alone would choose the one that has the shared objects."""
        self._placed = {other: worker for other, worker in self._placed.items() if not other.done()}
        if not self._threads:
            return {}
        busy = Counter(self._placed.values())
        self._placed[future] = min(self._threads, key=lambda worker: busy[worker] / self._threads[worker])
        return {"workers": [self._placed[future]], "allow_other_workers": True}


def _itself(value: object) -> object:
    return value


@contextmanager
def _watching(pool: ProcessPoolExecutor) -> Iterator[None]:
    """End a pool's processes on SIGTERM. If it breaks, name the usual causes where they can apply."""
    try:
        with ending_on_sigterm(pool):
            yield
    except BrokenExecutor as error:
        context = getattr(pool, "_mp_context", None)
        if context is not None and context.get_start_method() != "fork":
            error.add_note(_STARTED_AFRESH)
        raise


@contextmanager
def workers_for(executor: object, threads: int | None) -> Iterator[Workers]:
    """Yield the user's executor or Dask client, which is left open, or else threads of our own."""
    distributed = sys.modules.get("distributed")
    if executor is None:
        size = thread_count(threads)
        pool = ThreadPoolExecutor(size, "sojourn")
        try:
            yield Workers(pool, size, ours=True)
        finally:
            pool.shutdown(wait=False)
    elif threads is not None:
        raise InputError("An executor has its own number of workers. Give threads or executor, not both.")
    elif distributed is not None and isinstance(executor, distributed.Client):
        yield _Cluster(executor)
    elif isinstance(executor, Executor):
        with _watching(executor) if isinstance(executor, ProcessPoolExecutor) else nullcontext():
            # Executors have no public size, but those of the standard library have this.
            yield Workers(executor, getattr(executor, "_max_workers", None) or thread_count())
    else:
        raise InputError(
            f"executor must be a concurrent.futures Executor or a Dask Client, not {executor!r}."
        )
