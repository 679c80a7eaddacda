"""Real worker processes and a real Dask cluster, and what is left when they or the command are killed."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from datetime import date
from pathlib import Path

import polars as pl
import psutil
import pytest

from indexfund.market.synthetic import synthetic_tables
from tests.research.synthetic import assert_same_tables, plain_replay, stamps

OUT = Path("out")
COUNTS, START = (4, 5, 6, 7), date(2018, 7, 1)
LONGER = synthetic_tables(24, 670, seed=5, start=date(2018, 3, 1))
GRID = ("--grid", "max_stocks=4,5,6,7", "--from", str(START))
PATIENCE = 300  # seconds, on a machine that is busy with other tests


@pytest.fixture(scope="module")
def expected():
    return {count: plain_replay(START, LONGER, max_stocks=count) for count in COUNTS}


@pytest.fixture
def tables():
    return LONGER


@pytest.fixture
def launch(backfill):
    """Starts the command as a process of its own."""
    started = []

    def start(*words):
        command = ["indexfund", "backfill", "fund.toml", "--to", "2020-09-15", "--out", "out", *GRID, *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(psutil.Popen([sys.executable, "-m", *command], text=True, start_new_session=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback) as local:
        yield local


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def checkpoints():
    return {path: written for path, written in stamps(OUT / ".unfinished").items() if path.suffix == ".json"}


def kill_half_way(command):
    """When one combination is finished and another has begun. Returns the command's children."""

    def caught():
        command.suspend()
        wait_until(lambda: command.status() == psutil.STATUS_STOPPED)
        finished = [path.stat().st_mtime_ns for path in OUT.glob("*/summary.json")]
        if finished and max(checkpoints().values(), default=0) > max(finished):
            return True
        command.resume()
        return False

    wait_until(lambda: any(OUT.glob("*/summary.json")))
    wait_until(caught)
    children = command.children()
    command.kill()
    command.wait()
    return children


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_rerun_completes(backfill, expected, *words):
    finished, months = {path.parent: stamps(path.parent) for path in OUT.glob("*/summary.json")}, len(checkpoints())
    printed = backfill(*GRID, *words)
    assert f"{len(finished)} already finished" in printed.err
    assert 0 < int(printed.err.partition("Resuming after ")[2].split()[0]) <= months
    assert {folder: stamps(folder) for folder in finished} == finished
    for count, result in expected.items():
        assert_same_tables(OUT / f"max_stocks-{count}", result)
    assert not list(OUT.rglob(".unfinished")) + list(OUT.rglob(".partial-*"))


def test_a_killed_command_leaves_no_worker_and_resumes(launch, backfill, expected):
    command = launch("--workers", "2")
    workers = kill_half_way(command)
    assert workers
    wait_until(lambda: all(map(is_gone, workers)))
    assert "Traceback" not in command.communicate()[1]
    assert not (OUT / "experiments.parquet").exists()
    assert_rerun_completes(backfill, expected, "--workers", "2")


def test_ctrl_c_stops_the_workers_quietly(launch):
    command = launch("--workers", "2")
    wait_until(lambda: any(OUT.glob(".unfinished/*")))
    workers = command.children()
    os.killpg(command.pid, signal.SIGINT)
    assert "Traceback" not in command.communicate(timeout=PATIENCE)[1]
    assert command.returncode == 130
    assert all(map(is_gone, workers))
    assert len(list(OUT.glob("*/summary.json"))) < len(COUNTS)


def test_a_killed_worker_fails_its_own_combination_only(backfill, expected):
    def kill_a_worker():
        wait_until(lambda: any(OUT.glob(".unfinished/*/0001.json")))
        workers = [
            child for child in psutil.Process().children() if "indexfund.research.workers.process" in child.cmdline()
        ]
        workers[0].kill()

    threading.Thread(target=kill_a_worker, daemon=True).start()
    assert "killed by signal 9" in backfill(*GRID, "--workers", "2", status=1).err
    table = pl.read_parquet(OUT / "experiments.parquet")
    assert table["status"].sort().to_list() == ["failed", "finished", "finished", "finished"]
    for folder, count in table.filter(status="finished")["folder", "max_stocks"].rows():
        assert_same_tables(OUT / folder, expected[count])


def test_a_backfill_killed_on_a_dask_cluster_resumes_there(cluster, launch, backfill, expected):
    kill_half_way(launch("--dask-address", cluster.scheduler_address))
    assert_rerun_completes(backfill, expected, "--dask-address", cluster.scheduler_address)
    assert len(cluster.scheduler.workers) == 2
    wait_until(lambda: not cluster.scheduler.tasks)


def test_an_unreachable_scheduler_is_named(backfill, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("indexfund.research.workers.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert f"Cannot reach a Dask scheduler at {address}" in backfill("--dask-address", address, status=2).err
