"""`indexfund holdings`: what a fund holds on a day."""

import argparse
import json

from indexfund.cli.arguments import add_fund_file, day
from indexfund.cli.funds import fund_to_read, warn
from indexfund.market.store import load_market
from indexfund.wording import counted


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument("--date", type=day, metavar="D", help="at that day's close (default: the latest stored)")
    parser.add_argument("--json", action="store_true", help="print JSON instead")


def run(args: argparse.Namespace) -> None:
    live = fund_to_read(args)
    market = load_market(live.home)
    holdings = live.holdings(market, args.date)
    if args.date and args.date > market.dates[-1]:
        warn([f"The market ends on {market.dates[-1]}, so these are the holdings of that day, not of {args.date}."])
    if not args.date and (later := [entry for entry in live.in_force if entry.date > holdings.date]):
        warn([f"This leaves out {counted(len(later), 'booking')} after {holdings.date}, the last day with prices."])
    print(json.dumps(holdings.to_record(), indent=2) if args.json else "\n".join(holdings.lines(live.settings.name)))
