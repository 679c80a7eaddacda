"""Care of the home that must know both the store and every fund's books."""

from datetime import timedelta

from indexfund.fund.books.journal import Entry, read_journal
from indexfund.fund.live import JOURNAL
from indexfund.market.store import latest_version, read_parts
from indexfund.market.store.pruning import GRACE, Pruned, prune_versions
from indexfund.storage.home import Home


def prune_store(home: Home, grace: timedelta = GRACE) -> Pruned:
    """Remove the versions that were superseded over `grace` ago, and that no booking or kept result needs."""
    return prune_versions(home, {entry.data_version for entry in _bookings(home)}, grace)


def require_whole(home: Home) -> None:
    """Raises StorageError if a booking or the latest market is damaged."""
    for entry in _bookings(home):
        for name in entry.checksums:
            entry.table(name)
    if version := latest_version(home):
        for kind in version.files:
            read_parts(home, version, kind)


def _bookings(home: Home) -> list[Entry]:
    return [entry for journal in home.funds.glob(f"*/{JOURNAL}") for entry in read_journal(journal)]
