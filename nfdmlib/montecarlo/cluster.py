"""Connecting to a dask.distributed scheduler, and noticing when it or its workers are gone."""

import asyncio
import logging
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from nfdmlib.montecarlo.store import differences, setup

# How long to wait for a scheduler, and for a worker; arbitrary.
CONNECT_SECONDS = 5
WORKER_SECONDS = 15
COUNT_SECONDS = 1  # between two counts of the workers; arbitrary


class _Lost(Exception):
    """The cluster is gone. The message ends a sentence that begins with its scheduler."""


class Workers:
    """A connected cluster.

    executor: takes its tasks.
    killed: the class of the error of a task whose workers died.
    """

    def __init__(self, client: Any, killed: type[Exception]) -> None:
        self.client = client
        self.killed = killed
        self.executor: Executor = client.get_executor(pure=False)
        self._threads: int = sum(client.nthreads().values())
        self._counted = time.monotonic()  # when the workers were last counted
        self._seen = self._counted  # and when there last were any

    def threads(self) -> int:
        """How many tasks it can run at once. Workers come and go, so they are counted again.

        It raises if the last worker has gone, once its nanny has had some time to restart it.
        """
        now = time.monotonic()
        if now < self._counted + COUNT_SECONDS:
            return self._threads
        self._counted = now
        try:
            present = self.client.nthreads() if self.client.status == "running" else {}
        except (OSError, RuntimeError, AttributeError):  # the client is closing
            present = {}
        self._threads = sum(present.values())
        if present:
            self._seen = now
        elif self.client.status != "running":
            raise CancelledError
        elif now > self._seen + WORKER_SECONDS:
            raise _Lost(f"has had no workers for {WORKER_SECONDS:g} s; start some.")
        return self._threads


def _as_raised(error: BaseException) -> str:
    """A worker's error, in the words with which it was raised there."""
    return str(error) if type(error) is Exception else repr(error)  # dask wraps its text in one


def _require_same(client: Any) -> None:
    """Refuse a cluster on which any worker would compute otherwise than this process."""
    ours = setup()
    faults = {}
    # `setup` goes by its name, since code that is sent by value suits one version of Python only.
    for worker, theirs in sorted(client.run(setup, on_error="return").items()):
        if isinstance(theirs, OSError) and worker not in client.nthreads():
            continue  # it has just left
        if isinstance(theirs, BaseException):
            faults[worker] = f"cannot load this nfdmlib: {_as_raised(theirs)}"
        elif theirs != ours:
            faults[worker] = f"has {differences(theirs, ours)}"
    if faults:
        worker, fault = next(iter(faults.items()))
        others = len(faults) - 1
        more = f", and {others} more are unfit" if others else ""
        raise RuntimeError(
            f"the worker {worker} {fault}{more}. "
            "Install the same versions there as here, and restart the workers."
        )


def _is_news(record: logging.LogRecord) -> bool:
    """False for the traceback that dask logs when we close a client that is reconnecting."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


@contextmanager
def connect(address: str, resume_hint: str = "") -> Iterator[Workers]:
    """The scheduler's workers, once they are seen to compute as we do.

    resume_hint: what to tell the user if the cluster is lost during the run.
    """
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError:
        raise RuntimeError("a scheduler needs dask; run `pip install distributed`") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a dask scheduler at {address!r} ({error}). Start one with "
            "`dask scheduler`, or leave the scheduler out to use this machine's cores."
        ) from None
    logging.getLogger("distributed.client").addFilter(_is_news)
    try:
        with client:
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
            except TimeoutError:
                raise ConnectionError(
                    f"the scheduler at {address} has no workers; run `dask worker {address}`"
                ) from None
            _require_same(client)
            yield Workers(client, KilledWorker)
    except (_Lost, CancelledError, CommClosedError) as error:
        what = str(error) if isinstance(error, _Lost) else "was lost during the run; restart it."
        raise ConnectionError(f"the scheduler at {address} {what} {resume_hint}".strip()) from None
