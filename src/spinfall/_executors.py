"""Executors that users pass in, and Dask clusters reached by address."""

import contextlib
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from spinfall._errors import InputError, import_extra
from spinfall._limits import available_cores

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 600


def dask_client(executor: object) -> Any:
    """Return the Dask client that `executor` is or belongs to, or None."""
    distributed = sys.modules.get("distributed")
    client = getattr(executor, "_client", executor)
    return client if distributed and isinstance(client, distributed.Client) else None


def as_executor(executor: object) -> Executor:
    """Return `executor`, or the executor of a Dask client."""
    if client := dask_client(executor):
        # By default Dask hashes every argument, and answers a repeated call from memory.
        options = getattr(executor, "_kwargs", {}) | {"pure": False}
        executor = client.get_executor(**options)
    if not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}"
        )
    return executor


def slots(executor: Executor) -> int:
    """Return how many calls `executor` can run at once, as far as it shows."""
    if client := dask_client(executor):
        return max(1, sum(client.nthreads().values()))
    return int(getattr(executor, "_max_workers", 0)) or available_cores()


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """Connect to the Dask scheduler at `address`, if there is one, and wait for a worker."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); "
            "give the address that `dask scheduler` printed"
        ) from error
    with client:
        if not client.nthreads():
            print(f"waiting for a worker to join {address}", file=sys.stderr)
            try:
                client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            except TimeoutError as error:
                raise InputError(f"no worker joined; run `dask worker {address}`") from error
        yield as_executor(client)
