"""`indexfund status`: reads the home's files, and needs neither a server nor Prefect."""

import argparse
import sys
from functools import partial
from pathlib import Path

from indexfund.market.faults import printable
from indexfund.monitoring.display import as_json, as_prometheus, as_table
from indexfund.monitoring.health import check_health
from indexfund.monitoring.plan import Plan
from indexfund.monitoring.problems import find_problems
from indexfund.monitoring.problems.dismissal import dismiss_problems
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exits 1 when something needs attention."
    parser.add_argument(
        "funds", nargs="*", type=Path, metavar="FUND.toml", help="judge these funds by their files, not their last run"
    )
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", dest="show", action="store_const", const=as_json, help="print JSON")
    formats.add_argument(
        "--prometheus", dest="show", action="store_const", const=as_prometheus, help="print Prometheus's text format"
    )
    add_stale_after(parser, argparse.SUPPRESS)
    parser.add_argument("--dismiss", action="append", metavar="KEY", help="do without a cure for this problem")
    parser.add_argument(
        "--clear", action="store_true", help="dismiss all that can be, even a file set aside that holds a month"
    )


def add_stale_after(parser: "argparse._ActionsContainer", default: object) -> None:
    parser.add_argument(
        "--stale-after",
        type=_trading_days,
        default=default,
        metavar="DAYS",
        help=f"trading days without data that are tolerated, or 'never' for a historical market "
        f"(default: {Plan().stale_after}; status follows the last serve)",
    )


def run(args: argparse.Namespace) -> int:
    home = Home.locate(args.home)
    funds = [load_fund(path) for path in args.funds]
    changes = {"stale_after": args.stale_after} if "stale_after" in args else {}
    look = partial(check_health, home, funds, amend=lambda plan: plan.model_copy(update=changes))
    if args.clear or args.dismiss:
        for problem in dismiss_problems(look(), None if args.clear else args.dismiss):
            print(f"Dismissed: {printable(problem.subject)} [{problem.kind}]", file=sys.stderr)
    health = look()
    problems = find_problems(health)
    print((args.show or as_table)(health, problems))
    return 1 if problems else 0


def _trading_days(text: str) -> int | None:
    if text == "never":
        return None
    if not text.isdecimal() or int(text) > 1000:
        raise argparse.ArgumentTypeError(f"{text!r} is neither 'never' nor a number of days up to 1000")
    return int(text)
