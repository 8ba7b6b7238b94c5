"""Running tiles on a Dask cluster."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager

from planner.core.errors import InputError
from planner.placement.workers import Workers

_CONNECT_S = 10


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The scheduler and each worker need this version of meshproof.

    Dask gives a lost worker's tiles to another.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs Dask. Install meshproof with its extra: meshproof[cluster]."
        ) from None

    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--cluster {address}: no Dask scheduler answers there. Give its address, as tcp://HOST:8786."
        ) from error

    with client:
        threads = sum(client.nthreads().values())
        if threads == 0:
            raise InputError(
                f"--cluster {address}: the scheduler has no workers. Start one with `dask worker`."
            )
        has_meshproof = client.run(lambda: importlib.util.find_spec("planner") is not None)
        if lacking := [worker for worker, has in has_meshproof.items() if not has]:
            raise InputError(
                f"--cluster {address}: meshproof is not installed on the worker {lacking[0]}. "
                "Install this version on the scheduler and on every worker."
            )
        yield Workers(client.get_executor(pure=False), threads)
