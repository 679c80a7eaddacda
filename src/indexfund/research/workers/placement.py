"""Where a backfill's combinations may run."""

import os
from importlib.util import find_spec

from indexfund.schemas.errors import InputError


def require_a_place_to_run(workers: int, dask_address: str | None) -> None:
    if workers < 1:
        raise InputError(f"--workers is {workers}, but must be at least 1.")
    if dask_address and workers > 1:
        raise InputError("--workers is for this machine, and a Dask cluster has its own. Give one of the two.")
    if dask_address and find_spec("distributed") is None:
        raise InputError("--dask-address needs the optional extra `dask`. In the clone, run: pip install '.[dask]'")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
