"""`indexfund open`: start a fund from the holdings and the cash that it already has."""

import argparse

from indexfund.cli.arguments import add_fund_file, day, path
from indexfund.cli.funds import add_nominal, fund_to_book
from indexfund.cli.reading_options import add_reading_options, reading_options
from indexfund.fund.books.positions import holdings_of
from indexfund.fund.books.reconcile import open_fund
from indexfund.fund.books.statement import read_statement
from indexfund.market.store import load_market


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument("file", type=path, metavar="F", help="the custodian's tickers and shares, with a CASH row")
    parser.add_argument("--date", type=day, metavar="D", help="the statement's day (default: its own, else the latest)")
    add_nominal(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    with fund_to_book(args) as live:
        market = load_market(live.home)
        statement = read_statement(args.file, reading_options(args), market, nominal=args.nominal)
        notes = open_fund(live, market, statement, args.date)
    ledger = live.books(market, market.day_on_or_before(live.in_force[0].date)).ledger
    print(*holdings_of(ledger).lines(live.settings.name), *(f"Note: {n}" for n in (*statement.notes, *notes)), sep="\n")
    print("Opened. It rebalances at the month's end, or sooner with `indexfund rebalance --off-cycle`.")
