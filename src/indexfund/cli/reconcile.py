"""`indexfund reconcile`: the books against the custodian's holdings."""

import argparse
import sys

from indexfund.cli.arguments import add_fund_file, day, path
from indexfund.cli.funds import add_nominal, fund_to_book
from indexfund.cli.reading_options import add_reading_options, reading_options
from indexfund.fund.books.reconcile import book_statement, compare, read_statement
from indexfund.market.store import load_market


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument(
        "file", type=path, metavar="F", help="the custodian's tickers and shares; a CASH row is optional"
    )
    parser.add_argument("--date", type=day, metavar="D", help="the statement's day (default: its own, else the latest)")
    parser.add_argument("--apply", action="store_true", help="book the differences")
    add_nominal(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    with fund_to_book(args) as live:
        market = load_market(live.home)
        statement = read_statement(args.file, reading_options(args), market, nominal=args.nominal)
        for note in statement.notes:
            print(note, file=sys.stderr)
        comparison = compare(live, market, statement, args.date)
        print(*comparison.lines(), sep="\n")
        if args.apply:
            book_statement(live, market, statement, comparison)
    if not comparison.agrees:
        print(
            "Booked: the books now match the statement." if args.apply else "Nothing was booked. --apply books these."
        )
