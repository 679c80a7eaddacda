"""A backfill's request, checked: the market at one version of the store, and the combinations to replay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from weakref import WeakValueDictionary

from indexfund.fund.replay import replay_days
from indexfund.market.panel import Market
from indexfund.market.size import require_size
from indexfund.market.store import load_market
from indexfund.market.store.versions import latest_version, read_version
from indexfund.research.grid import Combination, combinations
from indexfund.research.provenance import fingerprint_until, provenance
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home
from indexfund.storage.records import Record

# A command checks its request before its flow does. The two share one copy of the market.
_markets_in_use: WeakValueDictionary[str, Market] = WeakValueDictionary()


@dataclass(frozen=True)
class Plan:
    market: Market
    start: date
    end: date
    out: Path
    combinations: tuple[Combination, ...]
    axes: tuple[str, ...]  # the grid's keys; empty without a grid
    months: dict[str, int]  # by folder; 0 where it cannot be replayed
    data_fingerprint: str

    def provenance(self, combination: Combination) -> Record:
        return provenance(combination.fund, self.start, self.end, self.data_fingerprint)


def plan_backfill(
    home: Home,
    fund_file: Path,
    start: date,
    end: date,
    out: Path,
    settings: Mapping[str, object],
    grid: Mapping[str, Sequence[object]],
    data_version: int | None = None,
) -> Plan:
    """Refuses a request of which no combination could be replayed. Writes nothing."""
    wanted = combinations(fund_file, settings, grid)
    _require_outside_the_books(home, out)
    market = _pinned_market(home, data_version)
    months, refusals, last = {}, [], None
    for combination in wanted:
        try:
            days, last = _checked_days(market, combination.fund, start, end)
        except InputError as refusal:
            days = []
            refusals.append(refusal)
        months[combination.folder] = len(days)
    if last is None:
        raise refusals[0]
    return Plan(market, start, end, out, wanted, tuple(grid), months, fingerprint_until(market, last))


def _checked_days(market: Market, fund: Fund, start: date, end: date) -> tuple[list[int], int]:
    """As `replay_days`, and refuses at once if any month's fit is beyond the size limits."""
    days, last = replay_days(market, fund, start, end)
    for day in days:
        require_size(market, day, fund.window)
    return days, last


def _pinned_market(home: Home, number: int | None) -> Market:
    version = latest_version(home) if number is None else read_version(home, number)
    key = repr((home.root, version))
    market = _markets_in_use.get(key) or load_market(home, version.number if version else None)
    _markets_in_use[key] = market
    return market


def _require_outside_the_books(home: Home, out: Path) -> None:
    place = out.resolve()
    if place == home.root or any(map(place.is_relative_to, (home.funds, home.market, home.inbox, home.prefect))):
        raise InputError(f"{out} is where the home keeps its own state. Give --out another folder.")
