"""`indexfund journal`: a fund's bookings."""

import argparse

from indexfund.cli.arguments import add_fund_file
from indexfund.cli.funds import fund_to_read
from indexfund.fund.summaries import booking_line


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)


def run(args: argparse.Namespace) -> None:
    live = fund_to_read(args)
    standing = {entry.number for entry in live.in_force}
    for entry in live.entries:
        undone = "" if entry.kind == "undo" or entry.number in standing else "  [undone]"
        print(f"{booking_line(entry)}  (booked {entry.booked_at:%Y-%m-%d %H:%M} UTC){undone}")
    if not live.entries:
        print(f"Fund {live.settings.name} has no bookings in {live.home.root}.")
