"""`indexfund accept`: list what the data checks found, or mark it as right."""

import argparse
from datetime import date
from typing import TYPE_CHECKING

from indexfund.cli.arguments import day
from indexfund.schemas.errors import InputError
from indexfund.wording import counted, some_of

if TYPE_CHECKING:
    from indexfund.market.checks import Finding
    from indexfund.market.panel import Market


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With no argument, lists the open findings. An acceptance lapses if the price changes."
    parser.add_argument("ticker", nargs="?", metavar="TICKER", help="the stock; leave out for a finding on a whole day")
    parser.add_argument("--date", type=day, metavar="D", help="the finding's date; without it, nothing is accepted")
    parser.add_argument("--all", action="store_true", help="accept every open finding up to --date")


def run(args: argparse.Namespace) -> None:
    from indexfund.market.checks import accept, unaccepted
    from indexfund.market.store import load_market
    from indexfund.storage.home import Home

    if args.all and not args.date:
        raise InputError("--all needs --date D: the last day up to which you have looked at the findings.")
    home = Home.locate(args.home)
    market = load_market(home)
    if args.ticker is not None and args.ticker not in market.columns:
        raise InputError(f"The market has no prices of {args.ticker}. `indexfund accept` lists the open findings.")
    found = [finding for finding in _findings(market, args.date) if args.ticker in (None, finding.ticker)]
    if not args.date:
        _list(unaccepted(home, market, found))
        return
    chosen = [finding for finding in found if finding.date <= args.date] if args.all else _one(found, args)
    still_open = unaccepted(home, market, chosen)
    accept(home, market, still_open)
    for finding in still_open:
        print(f"Accepted: {finding.message}")
    if args.all or not still_open:
        print(f"{counted(len(still_open), 'finding')} accepted, and {len(chosen) - len(still_open):,} already were.")


def _findings(market: "Market", seen_on: date | None) -> list["Finding"]:
    """Those of the whole history, and those that only a rebalance on that day would meet, lacking the later closes."""
    from indexfund.market.checks import check_market
    from indexfund.market.checks.quotes import missing_quotes

    row = market.day_on_or_before(seen_on) if seen_on else -1
    found = [
        *(missing_quotes(market, row) if row >= 0 else ()),
        *check_market(market, row, row),
        *check_market(market, 0, len(market.dates) - 1),
    ]
    latest = {(finding.date, finding.ticker or finding.kind): finding for finding in found}
    return [latest[key] for key in sorted(latest)]


def _one(found: list["Finding"], args: argparse.Namespace) -> list["Finding"]:
    own = [finding for finding in found if finding.ticker == args.ticker]
    if chosen := [finding for finding in own if finding.date == args.date]:
        return chosen
    subject = args.ticker or "the whole market"
    others = f"Its findings are dated {some_of([str(finding.date) for finding in own])}." if own else ""
    raise InputError(
        f"The checks found nothing for {subject} on {args.date}. {others or '`indexfund accept` lists the findings.'}"
    )


def _list(findings: tuple["Finding", ...]) -> None:
    for finding in findings:
        print(f"{finding.date}  {'suspect' if finding.suspect_price else 'warning'}  {finding.message}")
    suspect = sum(finding.suspect_price for finding in findings)
    print(f"{counted(len(findings), 'open finding')}, of which {suspect:,} can stop a live rebalance.")
    if findings:
        print("Accept one with `indexfund accept TICKER --date D`, or all up to a day with `--all --date D`.")
