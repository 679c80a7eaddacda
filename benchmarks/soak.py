"""Feed a real service two years of the NIFTY 50, day by day, with a broker's fills and seeded faults.

    python benchmarks/soak.py [--seed 0] [--months 24] [--every-day] [--data ../shared/data/nifty50] [--keep DIR]

Each run of the service costs seconds. So only the days with fills or a fault go through its inbox, this process ingests
the others one by one, and the operator looks at the problems weekly. With --every-day, all of that is daily.
The broker is simulated, keeps its own books, and shares no code with the fund's. It exits 1 if a check fails.
"""

import argparse
import io
import json
import math
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, timedelta
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path

import polars as pl

from indexfund.cli.main import main as indexfund
from indexfund.fund.live import LiveFund
from indexfund.fund.upkeep import prune_store
from indexfund.market.ingest import ingest_files
from indexfund.monitoring.health import check_health
from indexfund.monitoring.inbox import arrivals
from indexfund.monitoring.problems import Problem, find_problems
from indexfund.monitoring.runs import last_failures, runs_under_way
from indexfund.storage.home import Home

CAPITAL = 1e9
FUND = f"""name = "soak"
capital = {CAPITAL}
max_stocks = 25
solver = "highs"
index_kind = "total_return"
calendar = "XBOM"
[execution]
at = "next_open"
assume_fills = false
[costs]
commission_bps = 3
[limits]
cash_buffer = 0.003
"""
# Each fault, and the alert that it must raise.
ORDINARY_FAULTS = {
    "prices a day late": None,
    "files sent twice": None,
    "a close corrected": None,
    "killed while reading the inbox": None,
    "a close ten times too high": "suspect_price",
    "a bad price file": "file_rejected",
    "a bad price file, with the webhook down": "file_rejected",
}
MONTH_END_FAULTS = {
    "month-end prices late": None,
    "killed while deciding": None,
    "killed as it books": None,
    "month-end prices missing": "prices_late",
    "the largest holding's row missing": "prices_late",
    "a bad actions file at month-end": "file_rejected",
}
FILL_FAULTS = {"fills sent twice": None, "an order half filled": None, "a bad fills file": "file_rejected"}
FAULTS = ORDINARY_FAULTS | MONTH_END_FAULTS | FILL_FAULTS
DEADLINE_SECONDS = 900


class Broker:
    def __init__(self) -> None:
        self.shares: Counter[str] = Counter()
        self.cash = CAPITAL
        self.closes: dict[str, float] = {}

    def start_day(self, prices: pl.DataFrame, actions: pl.DataFrame) -> None:
        before = dict(self.closes)
        self.closes |= dict(prices.select("ticker", "close").iter_rows())
        for action in sorted(actions.iter_rows(named=True), key=lambda action: action["action"] != "dividend"):
            kind, ticker, value, new = (action[key] for key in ("action", "ticker", "value", "new_ticker"))
            if not (held := self.shares[ticker]):
                continue
            if kind == "dividend":
                self.cash += held * value
            elif kind == "rights":
                self.cash += held * value * max(self.closes[ticker] - action["price"], 0)
            else:
                if kind == "spinoff":
                    self.closes.setdefault(new, (before[ticker] - self.closes[ticker]) / value)
                else:
                    del self.shares[ticker]
                due = held * Fraction(value).limit_denominator(100)
                self.shares[new or ticker] += math.floor(due)
                self.cash += float(due % 1) * self.closes[new or ticker]

    def fill(self, day: date, orders: list[dict], prices: pl.DataFrame, *, halve_one: bool) -> pl.DataFrame:
        opens, fills = dict(prices.select("ticker", "open").iter_rows()), []
        for number, order in enumerate(orders):
            shares = order["shares"] // (2 if halve_one and not number else 1) * (1 if order["side"] == "BUY" else -1)
            if shares and (price := opens.get(order["ticker"])):
                fee = round(abs(shares) * price * 3e-4, 2)
                self.shares[order["ticker"]] += shares
                self.cash -= shares * price + fee
                fills.append((day, order["ticker"], shares, price, fee))
        return pl.DataFrame(fills, schema=["date", "ticker", "shares", "price", "fee"], orient="row")

    def statement(self, day: date) -> pl.DataFrame:
        rows = [*((ticker, str(count)) for ticker, count in (+self.shares).items()), ("CASH", f"{self.cash:.2f}")]
        return pl.DataFrame(rows, schema=["ticker", "shares"], orient="row").with_columns(date=day)

    @property
    def largest(self) -> str:
        return max(self.shares, key=lambda ticker: self.shares[ticker] * self.closes[ticker])


class Webhook(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.messages: list[dict] = []
        self.is_down, self.refused = False, 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    @property
    def alerts(self) -> list[str]:
        return [message["kind"] for message in self.messages if message["event"] == "problem"]

    def count(self, event: str) -> int:
        return sum(message["event"] == event for message in self.messages)


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.refused += self.server.is_down
        self.server.messages += [] if self.server.is_down else [message]
        self.send_response(503 if self.server.is_down else 200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


class Soak:
    def __init__(self, folder: Path, data: Path, every_day: bool) -> None:
        self.folder, self.home, self.every_day = folder, Home.open(folder / "home"), every_day
        self.fund_file, self.log = folder / "soak.toml", folder / "serve.log"
        self.fund_file.write_text(FUND)
        files = {"index": "index_total_return", "prices": "prices", "actions": "actions", "caps": "caps"}
        self.tables = {kind: pl.read_parquet(data / f"{name}.parquet") for kind, name in files.items()}
        self.members = data / "members.parquet"
        self.broker, self.webhook = Broker(), Webhook()
        self.owed: dict[str, pl.DataFrame] = {}  # files that come a day late
        self.expected: list[str] = []  # the kind of each alert that is due, in order
        self.unseeded: list[str] = []
        self.failed: list[str] = []

    def start_service(self, first_day: date) -> None:
        self.first_day, ready = first_day, self.log.read_text().count("Ctrl-C") if self.log.exists() else 0
        command = [sys.executable, "-m", "indexfund", "serve", self.fund_file, "--home", self.home.root, "--port", "0"]
        command += ["--from", first_day, "--stale-after", "never", "--settle", "0.5s", "--watch-every", "1s"]
        command += ["--wait-for-prices", "20s", "--webhook", f"http://127.0.0.1:{self.webhook.server_port}"]
        variables = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        with self.log.open("a") as log:
            self.service = subprocess.Popen(map(str, command), stdout=log, stderr=log, env=variables, process_group=0)
        self.until(lambda: self.log.read_text().count("Ctrl-C") > ready)

    def kill_service(self) -> None:
        os.killpg(self.service.pid, signal.SIGKILL)
        self.service.wait()
        self.start_service(self.first_day)

    def until(self, is_done: Callable[[], object], every: float = 0.25) -> None:
        deadline = time.monotonic() + DEADLINE_SECONDS
        while not is_done():
            if time.monotonic() > deadline or self.service.poll() is not None:
                sys.exit(f"The service is stuck.\n{self.command('status')}\n{self.log.read_text()[-3000:]}")
            time.sleep(every)

    def command(self, *words: object) -> str:
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()):
            indexfund([*map(str, words), "--home", str(self.home.root)])
        return printed.getvalue()

    def rows(self, kind: str, day: date) -> pl.DataFrame:
        return self.tables[kind].filter(pl.col("date") == day)

    def files_of(self, day: date) -> dict[str, pl.DataFrame]:
        return {f"{kind}-{day}.csv": rows for kind in self.tables if (rows := self.rows(kind, day)).height}

    def ingest(self, files: dict[str, pl.DataFrame], **others: list[Path]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, rows in files.items():
                rows.write_csv(Path(folder, name))
                others.setdefault(name.partition("-")[0], []).append(Path(folder, name))
            ingest_files(self.home, others)

    def drop(self, files: dict[str, pl.DataFrame], *, wait: bool = True) -> None:
        for name, rows in files.items():
            (self.home.inbox / name).parent.mkdir(parents=True, exist_ok=True)
            rows.write_csv(self.home.inbox / f"{name}.part")
        for name in files:
            (self.home.inbox / f"{name}.part").rename(self.home.inbox / name)
        if wait:
            self.until(lambda: not arrivals(self.home) and not self.is_running("inbox"))

    def is_running(self, job: str) -> bool:
        return any(run.job == job for run in runs_under_way(self.home))

    def has_failed(self) -> bool:
        return not all(failure.cured for failure in last_failures(self.home))

    def is_booked(self, day: date) -> bool:
        return any(self.home.fund("soak").glob(f"journal/*-rebalance-{day}"))

    def expect_alert(self, kind: str) -> None:
        self.expected.append(kind)
        self.until(lambda: self.webhook.alerts.count(kind) >= self.expected.count(kind))

    def play_ordinary_day(self, day: date, yesterday: date, fault: str | None) -> None:
        files, prices = self.owed | self.files_of(day), f"prices-{day}.csv"
        self.owed = {prices: files.pop(prices)} if fault == "prices a day late" else {}
        if fault == "files sent twice":
            files |= self.files_of(yesterday)
        elif fault == "a close corrected":
            files["correction.csv"] = self.scaled(yesterday, 1.001).filter(ticker=self.broker.largest)
        elif fault == "killed while reading the inbox":
            self.drop(files, wait=False)
            self.until(lambda: self.is_running("inbox") or not arrivals(self.home), every=0.02)
            self.kill_service()
            self.until(lambda: not arrivals(self.home) and not self.has_failed() and not self.is_running("inbox"))
            return
        elif fault and (kind := FAULTS[fault]):
            self.webhook.is_down = "webhook" in fault
            self.drop(files | {prices: self.scaled(day, 10 if kind == "suspect_price" else -1)})
            self.until(lambda: self.webhook.refused or not self.webhook.is_down)
            self.webhook.is_down = False
            self.expect_alert(kind)
            files = {prices: files[prices]}
        (self.drop if fault or self.every_day else self.ingest)(files)

    def scaled(self, day: date, factor: float) -> pl.DataFrame:
        """The day's prices, with the close of the largest holding changed."""
        factors = pl.when(pl.col("ticker") == self.broker.largest).then(factor).otherwise(1)
        return self.rows("prices", day).with_columns((pl.col("close") * factors).round(2))

    def play_month_end(self, day: date, fault: str | None) -> None:
        files, prices, waits = self.files_of(day), f"prices-{day}.csv", self.log.read_text().count("Waiting.")
        if fault == "a bad actions file at month-end":
            # A dividend of the last days again, with a typo the first time.
            known = self.tables["actions"].filter(pl.col("date") <= day, action="dividend").tail(1)
            self.drop(files | {"more-actions.csv": known.with_columns(action=pl.lit("dividnd"))})
            self.until(self.has_failed)
            files = {"more-actions.csv": known}
        elif fault == "the largest holding's row missing":
            self.drop(files | {prices: files[prices].filter(pl.col("ticker") != self.broker.largest)})
        elif fault in ("month-end prices late", "month-end prices missing"):
            self.drop({name: rows for name, rows in files.items() if name != prices})
            self.until(lambda: self.log.read_text().count("Waiting.") > waits)
        if fault and (kind := FAULTS[fault]):
            self.expect_alert(kind)
            self.failed += [f"{day} was booked despite {fault}."] * self.is_booked(day)
        (self.drop if self.every_day or (fault and "killed" not in fault) else self.ingest)(files)
        if fault == "killed while deciding":
            self.until(lambda: self.is_running("rebalance") or self.is_booked(day), every=0.02)
            self.kill_service()
        elif fault == "killed as it books":
            self.until(lambda: self.is_booked(day), every=0.005)
            self.kill_service()
        while True:
            self.until(lambda: not self.is_running("rebalance") and (self.is_booked(day) or self.has_failed()))
            if self.is_booked(day) and not self.has_failed():
                break
            self.see_to_problems(day, but=("run_crashed", "prices_late"))
            time.sleep(2)
        live = LiveFund.at(self.home.fund("soak"))
        self.failed += [f"The report lacks {day}."] * (not live.has_report_of(live.rebalances[-1]))
        self.until(lambda: any(str(day) in told["body"] for told in self.webhook.messages if told["event"] == "orders"))

    def play_fills(self, day: date, fault: str | None) -> None:
        orders = json.loads(self.command("orders", self.fund_file, "--json"))
        fills = self.broker.fill(day, orders, self.rows("prices", day), halve_one=fault == "an order half filled")
        name, statement = f"soak/final/fills-{day}.csv", {f"soak/statement-{day}.csv": self.broker.statement(day)}
        files = self.files_of(day) | ({name: fills} if fills.height else {})
        if fault == "a bad fills file":
            self.drop(files | {name: fills.with_columns(ticker=pl.col("ticker") + "?")})
            self.expect_alert("file_rejected")
        self.drop(files | statement)
        if fault == "fills sent twice":
            self.drop({f"soak/again-{day}.csv": fills})

    def see_to_problems(self, day: date, but: tuple[str, ...] = ()) -> None:
        """What an operator does with an alert that the real market has raised: checks, and lets it stand."""
        problems: list[Problem] = [p for p in find_problems(check_health(self.home)) if p.kind not in but]
        for problem in problems:
            self.expect_alert(problem.kind)
            self.unseeded.append(f"{day} {problem.kind}: {problem.cause.splitlines()[0]}")
            print(self.unseeded[-1], file=sys.stderr)
        for problem in problems:
            if problem.kind == "suspect_price":
                self.command("accept", "--all", "--date", day)
            elif problem.kind == "quote_missing":
                for ticker in set(+self.broker.shares) - set(self.rows("prices", day)["ticker"]):
                    self.command("accept", ticker, "--date", day)
            else:
                self.failed += [self.unseeded[-1]] * (problem.kind not in ("left_index", "beyond_forecast"))
                self.command("status", "--dismiss", problem.key)

    def check(self, month_ends: list[date]) -> None:
        self.until(lambda: self.webhook.count("cured") >= self.webhook.count("problem"))
        held = json.loads(self.command("holdings", self.fund_file, "--json"))
        booked = [entry.date for entry in LiveFund.at(self.home.fund("soak")).entries if entry.kind == "rebalance"]
        checks = {
            f"each of {len(month_ends)} months is booked once": booked == month_ends,
            "and its orders are announced once": self.webhook.count("orders") == len(month_ends),
            f"the {len(held['positions'])} positions are the broker's": +self.broker.shares
            == {position["ticker"]: position["shares"] for position in held["positions"]},
            f"the cash is the broker's {self.broker.cash:,.2f}": abs(held["cash"] - self.broker.cash) < 0.01,
            f"{len(self.expected)} alerts were due, and those came": sorted(self.webhook.alerts)
            == sorted(self.expected),
            "the log has no traceback": "Traceback" not in self.log.read_text(),
        }
        for claim, holds in checks.items():
            print(f"{'ok    ' if holds else 'FAILED'} {claim}")
        self.failed += [claim for claim, holds in checks.items() if not holds]

    def sizes(self) -> dict[str, float]:
        """In MB. Prefect's UI is a copy of fixed size, and is left out."""
        files = (path for path in self.home.root.rglob("*") if path.is_file())
        sizes: Counter[str] = Counter()
        for path in files:
            parts = path.relative_to(self.home.root).parts
            sizes[parts[0]] += 0 if parts[:2] == ("prefect", "ui") else path.stat().st_size / 1e6
        return {name: sizes[name] for name in ("market", "funds", "archive", "prefect", "monitoring")}


def seeded_faults(days: list[date], month_ends: list[date], seed: int) -> dict[date, str]:
    draw, after = random.Random(seed), [days[days.index(day) + 1] for day in month_ends]
    ordinary = [day for day in days[5:-5] if 8 <= day.day <= 22][::2]
    faults = {}
    for kinds, pool in ((ORDINARY_FAULTS, ordinary), (MONTH_END_FAULTS, month_ends[1:]), (FILL_FAULTS, after)):
        chosen = draw.sample(list(kinds), min(len(kinds), len(pool)))
        faults |= dict(zip(draw.sample(pool, len(chosen)), chosen, strict=True))
    return faults


def play(soak: Soak, months: int, seed: int) -> None:
    dates = soak.tables["index"]["date"].sort().to_list()
    month_ends = [day for day, then in pairwise(dates) if day.month != then.month][-months:]
    days, first = dates[dates.index(month_ends[0]) :], month_ends[0]
    faults = seeded_faults(days, month_ends, seed)
    history = {f"{kind}-history.csv": rows.filter(pl.col("date") < first) for kind, rows in soak.tables.items()}
    soak.ingest(history, members=[soak.members])
    soak.command("accept", "--all", "--date", first - timedelta(1))
    before = soak.sizes()
    soak.start_service(first)
    try:
        for yesterday, day, tomorrow in zip([first, *days], days, [*days[1:], None], strict=False):
            if (fault := faults.get(day)) or day in month_ends:
                print(day, fault or "", file=sys.stderr, flush=True)
            soak.broker.start_day(soak.rows("prices", day), soak.rows("actions", day))
            if day in month_ends:
                soak.play_month_end(day, fault)
            elif yesterday in month_ends:
                soak.play_fills(day, fault)
            else:
                soak.play_ordinary_day(day, yesterday, fault)
            is_eventful = any(one in faults or one in month_ends for one in (yesterday, day, tomorrow))
            if soak.every_day or is_eventful or day.weekday() == 4 or tomorrow is None:
                soak.see_to_problems(day)
        print(f"{len(days)} trading days from {first} to {days[-1]}, and {len(faults)} seeded faults.")
        print(f"{len(soak.unseeded)} alerts were not seeded:", *soak.unseeded, sep="\n  ")
        soak.check(month_ends)
    finally:
        soak.service.terminate()
        soak.service.wait()
    unpruned = soak.sizes()
    prune_store(soak.home, timedelta(0))  # the service leaves a version for a week, and here two years took minutes
    print(f"{'MB':<12}{'before':>8}{'after':>8}{'pruned':>8}")
    for name, size in soak.sizes().items():
        print(f"{name:<12}{before[name]:8.1f}{unpruned[name]:8.1f}{size:8.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--months", type=int, default=24)
    parser.add_argument("--every-day", action="store_true")
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared/data/nifty50")
    parser.add_argument("--keep", type=Path, help="a new folder to work in, which is left for inspection")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        play(soak := Soak((args.keep or Path(folder)).resolve(), args.data, args.every_day), args.months, args.seed)
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    print(f"{sum(usage.ru_utime + usage.ru_stime for usage in used) / 60:.1f} minutes of CPU.")
    sys.exit("\n".join(["Failed:", *soak.failed]) if soak.failed else 0)


if __name__ == "__main__":
    main()
