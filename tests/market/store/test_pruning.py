import shutil
import zipfile
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from indexfund.fund.books.journal import append_entry, read_journal
from indexfund.fund.upkeep import prune_store
from indexfund.market.store import load_market, read_parts
from indexfund.market.store.pruning import keep_version
from indexfund.market.store.versions import read_version, version_numbers
from indexfund.schemas.errors import InputError, StorageError
from indexfund.storage.home import Home
from tests.market.feeds import ingest

AT_ONCE = timedelta(0)


@pytest.fixture
def home(tmp_path):
    """Release 0.1's two versions, then versions 3 to 8, whose last index level is their number."""
    with zipfile.ZipFile(Path(__file__).parents[2] / "storage" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    home = Home.open(tmp_path / "home")
    day = load_market(home).dates[-1]
    for number in range(3, 9):
        ingest(home, {"index": pl.DataFrame({"date": day, "level": float(number)})})
    return home


def test_only_what_nothing_needs_is_pruned_and_the_rest_opens(home, tmp_path):
    (journal,) = home.funds.glob("*/journal")
    entry, result = read_journal(journal)[-1], home.root / "backfills" / "one"
    append_entry(journal, "cash", entry.date, entry.settings, 4, {}, {})
    result.mkdir(parents=True)
    keep_version(home, 5, result)
    keep_version(home, 6, tmp_path / "moved since")
    keep_version(home, 7, tmp_path / "moved since")
    assert prune_store(home).versions == 0  # each was the latest a moment ago

    files, pruned = len(list(home.market.glob("data/*"))), prune_store(home, AT_ONCE)
    assert (pruned.versions, version_numbers(home)) == (2, [1, 2, 4, 5, 7, 8])
    assert len(list(home.market.glob("data/*"))) == files - 2
    assert [load_market(home, number).index[-1] for number in (4, 5, 7, 8)] == [4, 5, 7, 8]

    result.rmdir()
    shutil.rmtree(home.funds)
    prune_store(home, AT_ONCE)
    assert [load_market(home, number).version for number in version_numbers(home)] == [1, 2, 7, 8]


def test_a_reader_of_a_version_that_goes_is_told_so(home):
    half_read = read_version(home, 3)
    prune_store(home, AT_ONCE)
    with pytest.raises(InputError, match="no longer has version 3"):
        read_parts(home, half_read, "index")


def test_nothing_is_pruned_while_a_booking_cannot_be_read(home):
    next(home.funds.rglob("entry.json")).write_text("rot")
    with pytest.raises(StorageError):
        prune_store(home, AT_ONCE)
    assert version_numbers(home) == list(range(1, 9))
