"""`indexfund undo`: take back the latest booking that is still in force."""

import argparse

from indexfund.cli.arguments import add_fund_file
from indexfund.cli.funds import fund_to_book
from indexfund.fund.summaries import booking_line
from indexfund.schemas.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument(
        "--booking", type=int, metavar="N", help="only if it is this one, which makes it safe to repeat"
    )


def run(args: argparse.Namespace) -> None:
    with fund_to_book(args) as live:
        if any(entry.kind == "undo" and entry.details["booking"] == args.booking for entry in live.entries):
            print(f"Booking {args.booking} was taken back already. Nothing changed.")
            return
        if args.booking is not None and live.in_force and args.booking != (latest := live.in_force[-1].number):
            raise InputError(f"The latest booking in force is {latest}, not {args.booking}. See `indexfund journal`.")
        undone = live.undo()
    print(f"Took back booking {booking_line(undone).strip()}")
    if undone.kind == "rebalance":
        print("Its orders are withdrawn from the books only. Cancel at the broker any that were placed.")
