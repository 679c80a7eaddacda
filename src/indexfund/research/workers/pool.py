"""Worker processes on this machine.

The standard pools do not fit: they cannot pass back each month as it ends, one killed worker breaks them whole, and
their workers outlive a killed parent. These import no Prefect, so that they start in about a second.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, cast

from indexfund.fund.results import Result
from indexfund.market.panel import Market
from indexfund.research.workers import process as worker
from indexfund.research.workers.job import Job, KeepMonth
from indexfund.schemas.errors import IndexFundError

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


class Pool:
    """Gives each thread that calls `run` a process of its own, which is sent the market once."""

    def __init__(self, market: Market, keep_month: KeepMonth) -> None:
        self._market, self._keep_month = market, keep_month
        self._workers: dict[int, _Worker] = {}
        self._lock, self._closed = threading.Lock(), False

    def run(self, job: Job) -> Result:
        with self._lock:
            if self._closed:
                raise IndexFundError("The backfill was stopped before this combination began.")
            mine = self._workers.get(threading.get_ident())
            if mine is None or not mine.alive:
                mine = self._workers[threading.get_ident()] = _Worker(self._market)
        try:
            reply = mine.ask(job, self._keep_month)
        except BaseException:
            mine.stop()
            raise
        if isinstance(reply, IndexFundError):
            raise reply
        return reply

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for each in self._workers.values():
                each.stop()


class _Worker:
    def __init__(self, market: Market) -> None:
        command = [sys.executable, "-P", "-m", worker.__name__]
        search_path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | search_path,
            start_new_session=True,  # Ctrl-C is for the parent. Ignoring it fails, as polars sets a handler of its own
        )
        self._input, self._output = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._unsent: list[object] = [market]

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, job: Job, keep_month: KeepMonth) -> Result | IndexFundError:
        with suppress(OSError, ValueError):  # if the worker has died, reading its reply says so
            for request in (*self._unsent, job):
                worker.send(self._input, request)
        self._unsent = []
        while isinstance(reply := self._reply(), tuple):
            keep_month(*reply)
        return cast(Result | IndexFundError, reply)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._input, self._output):
            with suppress(OSError):
                stream.close()

    def _reply(self) -> object:
        try:
            return pickle.load(self._output)
        except (EOFError, ValueError, pickle.UnpicklingError):
            self.stop()
        status = self._process.returncode
        end = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        raise IndexFundError(
            f"Its worker process {end}. Run again to go on from its last month; if memory ran out, use fewer workers."
        )
