"""Who runs the models of a command: threads, processes or a Dask cluster."""

import argparse
import logging
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from sojourn._base.checks import count
from sojourn._base.errors import InputError, import_extra
from sojourn._batch.signals import Terminated, end_with_parent
from sojourn._batch.workers import LostClusterError

_MOST_PROCESSES_ON_WINDOWS = 61


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare ``--threads``, ``--processes`` and ``--scheduler``."""
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--threads", type=int, metavar="N", help="default: one for each processor")
    workers.add_argument("--processes", type=int, metavar="N", help="use processes, for very short runs")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster at this address")


@contextmanager
def executor_for(arguments: argparse.Namespace, to_resume: str) -> Iterator[Any]:
    """Yield the executor that those ask for, or None for threads. If it is cut short, say `to_resume`."""
    try:
        with _executor(arguments) as executor:
            yield executor
    except BrokenExecutor as error:
        cause = error if isinstance(error, LostClusterError) else "A worker process died."
        raise OSError(f"{cause} {to_resume}") from None
    except (KeyboardInterrupt, Terminated):
        print(f"sojourn: {to_resume}", file=sys.stderr)
        raise


def _executor(arguments: argparse.Namespace) -> AbstractContextManager[Any]:
    if arguments.processes is not None:
        size = count("--processes", arguments.processes)
        if sys.platform == "win32" and size > _MOST_PROCESSES_ON_WINDOWS:
            raise InputError(
                f"--processes is {size}, but Windows allows {_MOST_PROCESSES_ON_WINDOWS} at most. Give "
                "fewer, or use --threads."
            )
        return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), end_with_parent)
    if arguments.scheduler is not None:
        return _client(arguments.scheduler)
    return nullcontext()


def _client(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    # The client logs a traceback when it loses its scheduler. The command says what to do instead.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address)
    except OSError as error:
        raise OSError(
            f"Cannot reach the Dask scheduler: {error}. Start it, or correct --scheduler. The command then "
            "resumes with any runs that are missing."
        ) from None
