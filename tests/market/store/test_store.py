"""The store through crashes, rivals, a full disk and damage."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import polars as pl
import pytest

from indexfund.market.panel import Market
from indexfund.market.store import latest_version, load_market
from indexfund.market.synthetic import synthetic_tables
from indexfund.schemas.errors import InputError, StorageError
from indexfund.storage.home import Home
from tests.market.feeds import ingest, written

NEW = synthetic_tables(10, 280, 0)
OLD = {
    kind: NEW[kind].filter(pl.col("date").dt.month() < 3, pl.col("date").dt.year() == 2020)
    for kind in ("prices", "index")
}
BEFORE, AFTER = (Market.from_tables(tables).fingerprint for tables in (OLD, NEW))

KILLED_AT_THE_FIFTH_FLUSH = """
import itertools, os, signal, sys
from pathlib import Path
from indexfund.market.ingest import ingest_files
from indexfund.storage.home import Home

calls = itertools.count(1)
os.fsync = lambda _: next(calls) == 5 and os.kill(os.getpid(), signal.SIGKILL)
ingest_files(Home.open(sys.argv[1]), {Path(name).name.split("-")[0]: [Path(name)] for name in sys.argv[2:]})
"""


@pytest.fixture
def home(tmp_path):
    home = Home.open(tmp_path / "home")
    ingest(home, OLD)
    return home


def assert_recovers(home):
    ingest(home, NEW)
    assert (load_market(home).fingerprint, latest_version(home).number) == (AFTER, 2)
    assert load_market(home, 1).fingerprint == BEFORE
    assert not list(home.market.rglob(".partial*"))


def test_at_every_write_the_disk_holds_the_old_market_or_the_new(home, tmp_path, monkeypatch):
    copies = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: copies.append(shutil.copytree(home.root, tmp_path / str(len(copies)))))
        ingest(home, NEW)
    homes = [Home.open(copy) for copy in copies]
    found = [load_market(copy).fingerprint for copy in homes]
    assert [fingerprint for fingerprint, _ in groupby(found)] == [BEFORE, AFTER]
    for copy in homes[::-3]:
        assert_recovers(copy)


def test_a_killed_ingest_leaves_no_lock_and_loses_nothing(home, tmp_path):
    files = [paths[0] for paths in written(tmp_path, NEW).values()]
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_THE_FIFTH_FLUSH, home.root, *files])
    assert killed.returncode == -signal.SIGKILL
    assert load_market(home).fingerprint == BEFORE
    assert_recovers(home)


def test_simultaneous_ingests_each_build_on_the_other(home):
    pieces = [{"prices": prices} for prices in NEW["prices"].partition_by("ticker")[:4]]
    with ThreadPoolExecutor(4) as pool:
        reports = list(pool.map(lambda piece: ingest(home, piece), pieces))
    assert sorted(report.version.number for report in reports) == [2, 3, 4, 5]
    assert latest_version(home).rows["prices"] == 4 * 280 + 6 * OLD["index"].height


def test_a_full_disk_is_explained_and_gets_its_space_back(home, monkeypatch):
    files, flushes = sorted(home.market.rglob("*")), iter(range(4))

    def flush(_):
        if next(flushes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        with pytest.raises(StorageError, match="the disk is full"):
            ingest(home, NEW)
    assert sorted(home.market.rglob("*")) == files
    assert_recovers(home)


@pytest.mark.parametrize("harm", [lambda file: file.write_bytes(file.read_bytes()[:-9]), lambda file: file.unlink()])
def test_a_damaged_table_is_named_and_can_be_replaced(home, harm):
    file = home.market / "data" / f"{latest_version(home).files['prices']['2020']}.parquet"
    harm(file)
    for attempt in (lambda: load_market(home), lambda: ingest(home, NEW)):
        with pytest.raises(StorageError, match=f"{file.name} is damaged.*--replace prices"):
            attempt()
    ingest(home, {"prices": OLD["prices"]}, replace=["prices"])
    assert load_market(home).fingerprint == BEFORE


def test_a_manifest_that_is_edited_or_from_a_newer_format_is_refused(home):
    (manifest,) = (home.market / "versions").iterdir()
    text = manifest.read_text()
    manifest.write_text(text.replace('"stocks": 10', '"stocks": 11'))
    with pytest.raises(StorageError, match="checksum"):
        latest_version(home)
    manifest.write_text(text.replace('"format_version": 2', '"format_version": 99'))
    with pytest.raises(InputError, match="format version 99"):
        ingest(home, NEW)


def test_an_absent_version_or_market_is_explained(home, tmp_path):
    with pytest.raises(InputError, match="no version 7"):
        load_market(home, 7)
    with pytest.raises(InputError, match="indexfund ingest"):
        load_market(Home.locate(tmp_path / "elsewhere"))


def test_reading_the_store_imports_neither_pandera_nor_prefect():
    script = (
        "import sys, indexfund.market.store, indexfund.market.checks; print({'pandera', 'prefect'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
