"""A small synthetic market on New York's days, and the parts that tests of its operation share."""

import json
import threading
import time
from contextlib import contextmanager
from datetime import date
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import polars as pl

from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month, open_month
from indexfund.market.exchange import trading_days
from indexfund.market.ingest import ingest_files
from indexfund.market.store import load_market
from indexfund.market.synthetic import synthetic_tables
from indexfund.portfolio.chain import decide
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import folder_name

START = date(2017, 10, 2)
# March ends on a Thursday, before Good Friday.
DECEMBER, JANUARY, FEBRUARY, MARCH = MONTH_ENDS = (
    date(2017, 12, 29),
    date(2018, 1, 31),
    date(2018, 2, 28),
    date(2018, 3, 29),
)
DEADLINE_SECONDS = 600  # reached only when a test fails, so it can allow for a machine many times slower


@cache
def tables():
    made = synthetic_tables(stocks=12, days=155, seed=3, start=START, index_changes=0)
    is_open = pl.col("date").is_in(trading_days("XNYS", START, date(2018, 12, 31)))
    return {kind: made[kind].filter(is_open) for kind in ("index", "prices")}


def deliver(folder, through, kinds=("index", "prices"), keep=True):
    """Files of every row up to a day, as a vendor that always sends the whole history would write them."""
    files = {kind: [folder / f"{kind}-{through}.csv"] for kind in kinds}
    for kind, (path,) in files.items():
        tables()[kind].filter(pl.col("date") <= through, keep).write_csv(path)
    return files


def store(home, through, kinds=("index", "prices"), keep=True):
    ingest_files(home, deliver(home.root.parent, through, kinds, keep))


def write_fund(folder, name="core", extra='calendar = "XNYS"', window=30):
    path = folder / f"{folder_name(name)}.toml"
    settings = f'name = {json.dumps(name)}\ncapital = 1_000_000\nmax_stocks = 4\nwindow = {window}\nmethod = "largest"'
    path.write_text(f"{settings}\n{extra}\n", encoding="utf-8")
    return path


def book(home, fund_file, day):
    """One month, without Prefect."""
    live, market = LiveFund.open(home, load_fund(fund_file)), load_market(home)
    opening = open_month(live.books(market, market.day_on_or_before(day)).ledger, live.settings, live.decisions)
    live.book_rebalance(close_month(opening, decide(opening.problem)), market.version)


def booked_days(home, fund_file):
    return [entry.date for entry in LiveFund.open(home, load_fund(fund_file)).rebalances]


def until(found, explain=lambda: ""):
    """Poll for something, and return it."""
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (result := found()):
        assert time.monotonic() < deadline, f"Still waiting after {DEADLINE_SECONDS} s.\n{explain()}"
        time.sleep(0.3)
    return result


class Webhook(ThreadingHTTPServer):
    token = "s3cret-token"

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}/{self.token}"
        self.status = 200
        self.messages = []
        self.heartbeats = 0

    @property
    def alerts(self):
        return self.about("")

    def about(self, text, event="problem"):
        return [message for message in self.messages if message["event"] == event and text in message["subject"]]


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200 and self.server.token in self.path:
            self.server.messages.append(alert)
        self.send_response(self.server.status)
        self.end_headers()

    def do_GET(self):
        self.server.heartbeats += 1
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def listening_webhook():
    with Webhook() as webhook:
        threading.Thread(target=webhook.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield webhook
        finally:
            webhook.shutdown()
