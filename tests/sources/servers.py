"""Real servers on loopback, for the real clients to talk to."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pytest

LOOPBACK = "127.0.0.1"


class Site(ThreadingHTTPServer):
    """Answers with what is queued in `faults`, then from `pages`. A reply is a body, or status, body and headers."""

    def __init__(self):
        super().__init__((LOOPBACK, 0), _Handler)
        self.url = f"http://{LOOPBACK}:{self.server_port}"
        self.pages, self.faults, self.requests = {}, [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that has timed out hangs up."""

    def answer(self, request):
        return self.faults.pop(0) if self.faults else self.pages.get(request.page, (404, "Not found", {}))


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        self.page, self.query, self.time = unquote(address.path), dict(parse_qsl(address.query)), time.monotonic()
        self.server.requests.append(self)
        reply = self.server.answer(self)
        reply = reply(self) if callable(reply) else reply
        status, body, headers = reply if isinstance(reply, tuple) else (200, reply, {})
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        for piece in [body] if isinstance(body, str) else body:
            self.wfile.write(piece.encode())

    def log_message(self, *_):
        pass


class YahooSite(Site):
    """Yahoo's chart service, as yfinance's source expects it. It is given closes as quoted, and adjusts them."""

    def __init__(self):
        super().__init__()
        self.closes, self.splits, self.dividends = {}, {}, {}  # by symbol, then by day
        self.is_trading, self.empty, self.troubles = False, set(), []

    def asked(self):
        """The first day asked for, by symbol."""
        charts = [request for request in self.requests if "period1" in request.query]
        return {r.page.rpartition("/")[2]: datetime.fromtimestamp(int(r.query["period1"]), UTC).date() for r in charts}

    def answer(self, request):
        if request.page.endswith("/getcrumb"):
            return "crumb"
        if request.page.endswith("/finance/quote"):
            return json.dumps({"quoteResponse": {"result": [], "error": None}})
        if "/v8/finance/chart/" not in request.page:
            return super().answer(request)
        if self.troubles:
            return self.troubles.pop(0)
        if (symbol := request.page.rpartition("/")[2]) not in self.closes:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return 404, json.dumps({"chart": {"result": None, "error": error}}), {}
        chart = self._chart(symbol, int(request.query.get("period1", 0)))
        return json.dumps({"chart": {"result": [chart], "error": None}})

    def _chart(self, symbol, start):
        closes, splits = self.closes[symbol], self.splits.get(symbol, {})

        def stamp(day):
            return int(datetime(day.year, day.month, day.day, 14, 30, tzinfo=UTC).timestamp())

        def later(day):
            return float(np.prod([new / old for when, (new, old) in splits.items() if when > day]))

        def dated(events):
            return {str(stamp(day)): {"date": stamp(day), **event} for day, event in events if stamp(day) >= start}

        opened = stamp(max(closes))
        ends = int(time.time()) + 3600 if self.is_trading else min(opened + 23_400, int(time.time()) - 3600)
        session = {"timezone": "EST", "start": opened, "end": ends, "gmtoffset": -18_000}
        meta = {"symbol": symbol, "currency": "USD", "instrumentType": "EQUITY", "priceHint": 2, "validRanges": ["1d"]}
        meta |= {"exchangeTimezoneName": "America/New_York"}
        meta |= {"currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), session)}
        days = [day for day in closes if stamp(day) >= start]
        if symbol in self.empty or not days:
            return {"meta": meta, "indicators": {"quote": [{}], "adjclose": [{}]}}
        adjusted = [float(np.float32(closes[day] / later(day))) for day in days]
        quote = dict.fromkeys(("open", "high", "low", "close"), adjusted) | {
            "volume": [round(300 * later(d)) for d in days]
        }
        paid = self.dividends.get(symbol, {}).items()
        events = {
            "splits": dated((day, {"numerator": new, "denominator": old}) for day, (new, old) in splits.items()),
            "dividends": dated((day, {"amount": round(cash / later(day - timedelta(1)), 6)}) for day, cash in paid),
        }
        indicators = {"quote": [quote], "adjclose": [{"adjclose": [0.9 * close for close in adjusted]}]}
        return {"meta": meta, "timestamp": [stamp(day) for day in days], "events": events, "indicators": indicators}


def recent_weekdays(count):
    """They end a few days ago, so that a test may add more."""
    days = (date.today() - timedelta(back) for back in range(4, 2 * count + 9))
    return sorted([day for day in days if day.weekday() < 5][:count])


@contextmanager
def postgres(password):
    """Yields the port of a new server, whose user is `feed`."""
    folders = [*sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True), os.environ["PATH"]]
    if not (initdb := shutil.which("initdb", path=os.pathsep.join(map(str, folders)))):
        pytest.skip("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        port, user = probe.getsockname()[1], "nobody" if os.geteuid() == 0 else None  # it will not run as root
        probe.close()
        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)

        def run(program, *words):
            command = [Path(initdb).resolve().with_name(program), "-D", "data", *words]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb", "--no-sync", "--no-locale", "-E", "UTF8", "-U", "feed", "-A", "scram-sha-256", "--pwfile=password"
        )
        settings = f"-p {port} -c listen_addresses={LOOPBACK} -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "-w", "-l", "log", "-o", settings, "start")
        try:
            yield port
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")
