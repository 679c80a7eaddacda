"""`indexfund cash`: a deposit or a withdrawal."""

import argparse
import re

from indexfund.cli.arguments import add_fund_file, amount, day


def configure(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # else argparse takes -1e6 and -5_000 for options
    add_fund_file(parser)
    parser.add_argument("amount", type=amount, metavar="AMOUNT", help="paid in; negative for a withdrawal")
    parser.add_argument("--date", type=day, required=True, metavar="D", help="the day on which the money moves")
    parser.add_argument("--again", action="store_true", help="record a second payment of the same amount and day")


def run(args: argparse.Namespace) -> None:
    from indexfund.fund.books.cash import record_cash
    from indexfund.fund.live import LiveFund
    from indexfund.market.store import load_market
    from indexfund.schemas.fund_file import load_fund
    from indexfund.storage.home import Home

    fund, home = load_fund(args.fund_file), Home.open(args.home)
    with LiveFund.for_booking(home, fund) as live:
        market = load_market(home) if live.rebalances else None
        print(record_cash(live, market, args.amount, args.date, again=args.again))
