"""Connecting to a dask.distributed scheduler."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from nfdmlib import sources

CONNECT_SECONDS, WORKER_SECONDS = 5, 15
SIMULATOR = ("nfdmlib.montecarlo.curves", "nfdmlib.transform.inverse")  # users' schemes call inft


@contextmanager
def connect(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler's workers, once they are seen to run our code; their threads."""
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("a scheduler needs dask; run `pip install distributed`") from None

    def remote_code(modules: tuple[str, ...]) -> str:  # nested, so that it travels by value
        try:
            from nfdmlib.sources import fingerprint

            return fingerprint(*modules)
        except (ImportError, KeyError):
            return "absent"

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"cannot reach a dask scheduler at {address!r} ({error}). Start one with "
            "`dask scheduler`, or leave the scheduler out to use this machine's cores."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                f"the scheduler at {address} has no workers; run `dask worker {address}`"
            ) from None
        ours = sources.fingerprint(*SIMULATOR)
        codes = client.run(remote_code, SIMULATOR, on_error="ignore")
        if others := sorted(worker for worker, code in codes.items() if code != ours):
            raise RuntimeError(
                f"workers {', '.join(others)} have another version of nfdmlib, or none. "
                "Install this version there and restart them."
            )
        yield client.get_executor(pure=False), sum(client.nthreads().values())
