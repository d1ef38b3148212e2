"""Fresh processes, so that no case inherits another's memory or is lost to another's crash."""

import multiprocessing
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from records import Omission
from timing import attempt


def attempt_afresh(name: str, case: Callable[..., Iterable[Any]], *arguments: Any) -> Iterator[Any]:
    """Do as `attempt` does in a new interpreter, and yield each result as it comes."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(sender, name, case, *arguments))
    process.start()
    sender.close()
    with receiver, suppress(EOFError):
        while True:
            yield receiver.recv()
    process.join()
    if process.exitcode:
        yield Omission(name, f"its process ended with code {process.exitcode}", failed=True)


def _send(sender: Connection, *call: Any) -> None:
    with suppress(KeyboardInterrupt):  # Ctrl-C reaches the parent too, which reports it
        for result in attempt(*call):
            sender.send(result)


def pool_of(count: int | None) -> ProcessPoolExecutor:
    """Return a pool of new interpreters. None gives one for each core."""
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


def on_all_cores(work: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """Map work that is not timed, such as reference runs. All of it has ended when this returns."""
    with pool_of(None) as pool:
        return list(pool.map(work, *arguments))


def reset_peak_memory() -> None:
    """Lower this process's peak to what is resident now, which leaves out the making of a case's input."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_megabytes() -> float | None:
    """Return this process's greatest resident size, or None except on Linux.

    `getrusage` will not do: its peak cannot be reset, and starts from the parent's.
    """
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else None
