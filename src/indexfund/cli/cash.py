"""`indexfund cash`: a deposit or a withdrawal, a fee or interest."""

import argparse
import re

from indexfund.cli.arguments import add_fund_file, amount, day
from indexfund.cli.funds import fund_to_book
from indexfund.fund.books.cash import record_cash
from indexfund.market.store import load_market


def configure(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # else argparse takes -1e6 and -5_000 for options
    add_fund_file(parser)
    parser.add_argument("amount", type=amount, metavar="AMOUNT", help="paid in; negative if paid out")
    parser.add_argument("--date", type=day, required=True, metavar="D", help="the day on which the money moves")
    parser.add_argument(
        "--kind", choices=["flow", "fee", "interest"], default="flow", help="a fee or interest counts as return"
    )
    parser.add_argument("--again", action="store_true", help="record a second payment of the same amount and day")


def run(args: argparse.Namespace) -> None:
    with fund_to_book(args) as live:
        market = load_market(live.home) if live.start else None
        print(record_cash(live, market, args.amount, args.date, again=args.again, kind=args.kind))
