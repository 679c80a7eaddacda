"""`indexfund orders`: what is still to be placed of the latest rebalance."""

import argparse
import json
import sys

from indexfund.cli.arguments import add_fund_file
from indexfund.cli.funds import fund_to_read, warn
from indexfund.fund.books.tickets import ibkr_basket, tickets
from indexfund.fund.summaries import cautions
from indexfund.market.store import load_market
from indexfund.schemas.errors import InputError
from indexfund.storage.frames import spreadsheet_csv


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument("--format", choices=["csv", "ibkr"], default="csv", help="ibkr is Interactive Brokers' basket")
    parser.add_argument("--json", action="store_true", help="print JSON instead")


def run(args: argparse.Namespace) -> None:
    live = fund_to_read(args)
    if not live.rebalances:
        raise InputError(
            f"Fund {live.settings.name} has no orders in {live.home.root}. Run `indexfund rebalance` first."
        )
    market = load_market(live.home)
    books, day = live.books_ahead(market), live.next_session(market)
    table = (ibkr_basket if args.format == "ibkr" else tickets)(books.latest, books.ledger.market, day)
    if table.height:
        warn(cautions(live, market, live.rebalances[-1].date, live.rebalances[-1].settings))
    else:
        print(f"No order of {live.rebalances[-1].date} is left to place.", file=sys.stderr)
    if args.format == "ibkr" and table["Currency"].null_count():
        warn(["The basket has no currency, so a symbol may be ambiguous. Run `indexfund ingest --currency CODE`."])
    print(json.dumps(table.to_dicts(), indent=2) if args.json else spreadsheet_csv(table).decode().rstrip("\n"))
