"""`indexfund fills`: book what the broker did."""

import argparse

from indexfund.cli.arguments import add_fund_file, day, path
from indexfund.cli.funds import add_nominal, fund_to_book
from indexfund.cli.reading_options import add_reading_options, reading_options
from indexfund.fund.books.fills import book_fills
from indexfund.market.store import load_market
from indexfund.schemas.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument(
        "file", type=path, nargs="?", metavar="F", help="the broker's trades: date, ticker, shares, price, fee"
    )
    parser.add_argument("--final", action="store_true", help="cancel whatever the fills do not cover")
    parser.add_argument("--dry-run", action="store_true", help="say what would be booked, and book nothing")
    parser.add_argument("--date", type=day, dest="as_of", metavar="D", help="the day of fills that have none")
    add_nominal(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.file or args.final):
        raise InputError("Give the broker's file of fills, or --final alone to cancel the open orders.")
    with fund_to_book(args) as live:
        filled = book_fills(
            live,
            load_market(live.home),
            args.file,
            reading_options(args),
            final=args.final,
            dry_run=args.dry_run,
            nominal=args.nominal,
        )
    print(*filled.lines(), sep="\n")
