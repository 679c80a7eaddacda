"""What the commands on a live fund share. None of it imports Prefect."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from indexfund.fund.live import LiveFund
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home


def fund_to_read(args: argparse.Namespace) -> LiveFund:
    live = LiveFund.open(Home.locate(args.home), load_fund(args.fund_file))
    warn(live.namesakes())
    return live


@contextmanager
def fund_to_book(args: argparse.Namespace) -> Iterator[LiveFund]:
    settings = load_fund(args.fund_file)
    with LiveFund.for_booking(Home.open(args.home), settings) as live:
        warn(live.namesakes())
        yield live


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def add_nominal(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--nominal", action="store_true", help="bonds are given in nominal, and their prices clean")
