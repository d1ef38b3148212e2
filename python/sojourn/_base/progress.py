"""A progress bar for runs that take a while."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 1.0  # seconds; quicker runs show nothing
_showing: ContextVar[bool] = ContextVar("showing", default=False)


@contextmanager
def progress_bar(total: int | None, unit: str, wanted: bool | None) -> Iterator[Callable[[int], None] | None]:
    """Yield a function that takes the count done so far, or None if nothing is to be shown.

    With `wanted` None, only the outermost loop of the main thread shows a bar, and only on a terminal.
    """
    if wanted is None:
        on_main = threading.current_thread() is threading.main_thread()
        wanted = on_main and not _showing.get() and sys.stderr is not None and sys.stderr.isatty()
    if not wanted or sys.stderr is None:  # a program with a window may have no console
        yield None
        return
    started = time.monotonic()
    bar: Any = None

    def report(done: int) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(done - bar.n)
        elif time.monotonic() - started > _DELAY:
            from tqdm import tqdm

            bar = tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=(total or 0) > 1e4, leave=False)

    token = _showing.set(True)
    try:
        yield report
    finally:
        _showing.reset(token)
        if bar is not None:
            bar.close()
