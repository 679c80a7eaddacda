"""`indexfund reconcile`: the books against the custodian's holdings."""

import argparse
import sys
from typing import TYPE_CHECKING

from indexfund.cli.arguments import add_fund_file, day, path
from indexfund.cli.reading_options import add_reading_options, reading_options

if TYPE_CHECKING:
    from indexfund.fund.books.reconcile import Comparison, Statement


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument(
        "file", type=path, metavar="F", help="the custodian's tickers and shares; a CASH row is optional"
    )
    parser.add_argument("--date", type=day, metavar="D", help="the statement's day (default: its own, else the latest)")
    parser.add_argument("--apply", action="store_true", help="book the differences")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from indexfund.fund.books.reconcile import book_statement, compare, read_statement
    from indexfund.fund.live import LiveFund
    from indexfund.market.store import load_market
    from indexfund.schemas.fund_file import load_fund
    from indexfund.storage.home import Home

    fund, home = load_fund(args.fund_file), Home.locate(args.home)
    market = load_market(home)
    statement = read_statement(args.file, reading_options(args), market)
    for note in statement.notes:
        print(note, file=sys.stderr)
    with LiveFund.for_booking(home, fund) as live:
        comparison = compare(live, market, statement, args.date)
        differs = _show(fund.name, statement, comparison)
        if args.apply:
            book_statement(live, market, statement, comparison)
    if differs:
        print(
            "Booked: the books now match the statement." if args.apply else "Nothing was booked. --apply books these."
        )


def _show(name: str, statement: "Statement", comparison: "Comparison") -> bool:
    from indexfund.wording import counted

    differences = comparison.differences
    cash_gap = 0.0 if statement.cash is None else round(statement.cash - comparison.books_cash, 2)
    count = differences.height + bool(cash_gap)
    verdict = (
        counted(count, "difference") if count else f"the books match all {counted(len(statement.shares), 'holding')}"
    )
    print(f"{name} against {statement.path}, at the close of {comparison.date}: {verdict}.")
    rows = [
        (ticker, f"{books:,}", f"{custodian:,}", f"{gap:+,}", "no price" if value is None else f"{value:+,.2f}")
        for ticker, books, custodian, gap, _, value in differences.iter_rows()
    ]
    if cash_gap:
        rows.append(("(cash)", f"{comparison.books_cash:,.2f}", f"{statement.cash:,.2f}", "", f"{cash_gap:+,.2f}"))
    for first, *figures in [("ticker", "books", "custodian", "difference", "value"), *rows] if rows else []:
        print(f"  {first:<12}" + "".join(f"{figure:>16}" for figure in figures))
    for note in comparison.notes:
        print(f"Note: {note}")
    return bool(count)
