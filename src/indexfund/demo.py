"""The demo's inputs: a synthetic market as CSV files, a fund file and a broker's fills."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from indexfund.fund.decision import Decision
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.storage.atomic import write_file

STOCKS, MAX_STOCKS = 120, 30
FUND_NAME = "synthetic-demo"
FIRST_DAY, DAYS = date(2021, 1, 1), 781  # to the last weekday of 2023
REPLAY_FROM, LAST_DAY = date(2022, 1, 1), date(2023, 12, 29)
LIVE_MONTH_ENDS = (date(2023, 11, 30), LAST_DAY)
FUND_FILE = f"""\
# The demo's fund. Its market is synthetic: no figure in it is real.
name = "{FUND_NAME}"
capital = 10_000_000
max_stocks = {MAX_STOCKS}
solver = "highs"

[execution]
at = "next_close"
assume_fills = false

[costs]
commission_bps = 5

[limits]
max_weight = 0.10
"""


@dataclass(frozen=True)
class DemoFiles:
    fund_file: Path
    tables: dict[str, Path]


def write_broker_file(folder: Path, market: Market, decision: Decision) -> Path:
    """A made-up broker fills the orders at the next close: one only by half, and the last not at all."""
    day = market.day_on_or_before(decision.date) + 1
    lines = ["date,ticker,side,shares,price,fee"]
    for number, order in enumerate(decision.trades[:-1]):
        shares, price = abs(order.shares) // (1 if number else 2), market.last_close(day, order.ticker)
        side = "BUY" if order.shares > 0 else "SELL"
        lines.append(f"{market.dates[day]},{order.ticker},{side},{shares},{price},{shares * price * 0.0005:.2f}")
    write_file(path := folder / "synthetic-fills.csv", "\n".join([*lines, ""]).encode())
    return path


def write_demo_files(folder: Path) -> DemoFiles:
    tables = synthetic_tables(STOCKS, DAYS, seed=1, start=FIRST_DAY, actions={"split": 6}, index_changes=2)
    files = DemoFiles(folder / "fund.toml", {kind: folder / "synthetic-market" / f"{kind}.csv" for kind in tables})
    write_file(files.fund_file, FUND_FILE.encode())
    for kind, path in files.tables.items():
        write_file(path, tables[kind].write_csv().encode())
    return files
