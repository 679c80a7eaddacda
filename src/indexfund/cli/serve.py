"""`indexfund serve`: the Prefect server, its UI and the schedules, in one process."""

import argparse
import os
import re
from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta
from pathlib import Path

from indexfund.cli.arguments import day, path
from indexfund.cli.status import add_stale_after
from indexfund.deployments.service import DEFAULT_PORT, PAGES_PORT, require_platform, serve
from indexfund.deployments.timing import Timing
from indexfund.market.exchange import require_calendar
from indexfund.monitoring.plan import Plan
from indexfund.orchestration.channels import WEBHOOK_VARIABLE, channel_at, is_web_address
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home

HEARTBEAT_VARIABLE = "INDEXFUND_HEARTBEAT_URL"
UNITS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}
LONGEST_TIME = timedelta(days=366)
TIMING_HELP = {
    "watch_every": "look for new files and due months and start their runs; 'never' leaves it to the schedules",
    "inbox_every": "the inbox's schedule",
    "rebalance_every": "also schedule each fund's rebalance this often; a run books only what is due",
    "health_every": "the health check's schedule",
    "after_close": "when a month-end's run starts",
    "wait_for_prices": "how long a run waits for late prices before it fails",
    "settle": "how long a file in the inbox must stay unchanged before it is read",
    "fetch_every": "the schedule of `fetch`, if the home has a sources.toml",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With PREFECT_API_URL set, that server runs the flows instead. A TIME is like 30s, 10m, 6h or 1d."
    parser.add_argument("fund_files", nargs="+", type=path, metavar="FUND.toml", help="the funds to run")
    parser.add_argument("--host", help="default: 127.0.0.1. Beyond loopback, set PREFECT_API_AUTH_STRING=user:password")
    parser.add_argument(
        "--port",
        type=_port,
        help=f"default: {DEFAULT_PORT}, or {PAGES_PORT} with PREFECT_API_URL; 0 takes any free port",
    )
    parser.add_argument(
        "--webhook",
        action="append",
        metavar="URL",
        help=f"send alerts to this webhook or Apprise address; may be repeated (default: ${WEBHOOK_VARIABLE}, "
        "which keeps it out of ps)",
    )
    parser.add_argument(
        "--heartbeat",
        metavar="URL",
        help=f"GET this every minute while the service works (default: ${HEARTBEAT_VARIABLE})",
    )
    parser.add_argument(
        "--from",
        dest="first_day",
        type=day,
        metavar="D",
        help="a new fund starts at the first month-end on or after D (default: the latest month-end stored)",
    )
    times = parser.add_argument_group("timing")
    for field in fields(Timing):
        default = getattr(Timing, field.name)
        kind = _interval_or_never if field.name in ("watch_every", "rebalance_every") else _time
        times.add_argument(
            f"--{field.name.replace('_', '-')}",
            type=_interval if field.name in ("inbox_every", "health_every", "fetch_every") else kind,
            default=default,
            metavar="TIME",
            help=f"{TIMING_HELP[field.name]} (default: {_written(default)})",
        )
    times.add_argument(
        "--overdue-after",
        type=_interval,
        default=Plan().overdue_after,
        metavar="TIME",
        help=f"this long after the close, a rebalance is overdue, and late (default: {_written(Plan().overdue_after)})",
    )
    add_stale_after(times, Plan().stale_after)


def run(args: argparse.Namespace) -> None:
    require_platform()
    fund_files = _by_name(args.fund_files)
    funds = {name: load_fund(file) for name, file in fund_files.items()}
    for calendar in filter(None, (fund.calendar for fund in funds.values())):
        require_calendar(calendar)
    webhook = " ".join(args.webhook or [os.environ.get(WEBHOOK_VARIABLE, "")])
    for address in webhook.split():
        channel_at(address)
    if (heartbeat := args.heartbeat or os.environ.get(HEARTBEAT_VARIABLE)) and not is_web_address(heartbeat):
        raise InputError(f"The address in --heartbeat or {HEARTBEAT_VARIABLE} must start with http:// or https://.")
    plan = Plan(
        fund_files=fund_files, first_day=args.first_day, stale_after=args.stale_after, overdue_after=args.overdue_after
    )
    timing = Timing(**{field.name: getattr(args, field.name) for field in fields(Timing)})
    serve(
        Home.open(args.home), funds, plan, timing, host=args.host, port=args.port, webhook=webhook, heartbeat=heartbeat
    )


def _by_name(fund_files: Sequence[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for file in fund_files:
        name = load_fund(file).name
        if not named.setdefault(name, file.absolute()).samefile(file):
            raise InputError(f"{named[name]} and {file} both name the fund {name}. Give each fund its own name.")
    return named


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port. Give a number up to 65535.")
    return int(text)


def _time(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,8}(?:\.\d+)?)([dhms]?)", text)
    if match is None or (span := timedelta(seconds=float(match[1]) * UNITS[match[2] or "s"])) > LONGEST_TIME:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of up to a year. Write it like 30s, 10m, 6h or 1d.")
    return span


def _interval(text: str) -> timedelta:
    if (span := _time(text)) < timedelta(seconds=1):
        raise argparse.ArgumentTypeError(f"{text!r} is too short. Give at least 1s.")
    return span


def _interval_or_never(text: str) -> timedelta | None:
    return None if text == "never" else _interval(text)


def _written(span: timedelta | None) -> str:
    if span is None:
        return "never"
    unit = next(unit for unit, seconds in UNITS.items() if span.total_seconds() % seconds == 0)
    return f"{span.total_seconds() / UNITS[unit]:g}{unit}"
