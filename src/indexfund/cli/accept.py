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
    parser.add_argument(
        "ticker", nargs="?", metavar="TICKER", help="the stock or currency; leave out for a finding on a whole day"
    )
    parser.add_argument("--date", type=day, metavar="D", help="the finding's date; without it, nothing is accepted")
    parser.add_argument("--all", action="store_true", help="accept every open finding up to --date")
    parser.add_argument("--others", action="store_true", help="also list those on stocks outside the index")


def run(args: argparse.Namespace) -> None:
    from indexfund.fund.safeguards import held_securities
    from indexfund.market.checks import accept, unaccepted
    from indexfund.market.store import load_market
    from indexfund.storage.home import Home

    if args.all and not args.date:
        raise InputError("--all needs --date D: the last day up to which you have looked at the findings.")
    home = Home.locate(args.home)
    market = load_market(home)
    found = _findings(market, args.date, args.ticker)
    if not args.date:
        _list(unaccepted(home, market, found), held_securities(home, market), args.others or args.ticker)
        return
    chosen = [finding for finding in found if finding.date <= args.date] if args.all else _one(found, args)
    still_open = unaccepted(home, market, chosen)
    accept(home, market, still_open)
    for finding in still_open:
        print(f"Accepted: {finding.message}")
    if args.all or not still_open:
        print(f"{counted(len(still_open), 'finding')} accepted, and {len(chosen) - len(still_open):,} already were.")


def _findings(market: "Market", seen_on: date | None, ticker: str | None) -> list["Finding"]:
    """Those of the whole history, and those that only a rebalance on that day would meet, lacking the later closes.

    A missing close is among them only for a stock that is named, so that `--all` never vouches for a halt.
    """
    from indexfund.market.checks import check_market
    from indexfund.market.checks.quotes import missing_quotes

    last = len(market.dates) - 1
    row = max(market.day_on_or_before(seen_on), 0) if seen_on else last
    found = [*check_market(market, row, row), *check_market(market, 0, last)]
    if ticker is not None:
        security = market.identify(ticker, row)
        found = [*missing_quotes(market, row).values(), *found]
        found = [one for one in found if one.ticker == ticker or one.securities == (security,)]
        if not (security or found):
            raise InputError(f"The market has no prices of {ticker}. `indexfund accept` lists the open findings.")
    latest = {(finding.date, finding.ticker or finding.kind): finding for finding in found}
    return [latest[key] for key in sorted(latest)]


def _one(found: list["Finding"], args: argparse.Namespace) -> list["Finding"]:
    own = [finding for finding in found if args.ticker or finding.ticker is None]
    if chosen := [finding for finding in own if finding.date == args.date]:
        return chosen
    subject = args.ticker or "the whole market"
    others = f"Its findings are dated {some_of([str(finding.date) for finding in own])}." if own else ""
    raise InputError(
        f"The checks found nothing for {subject} on {args.date}. {others or '`indexfund accept` lists the findings.'}"
    )


def _list(findings: tuple["Finding", ...], held: set[str], with_others: bool) -> None:
    from indexfund.market.checks import triage

    own, members, others = triage(findings, held)
    groups = {"On what a fund holds": own, "On the index and its members": members}
    for title, group in (groups | {"On other stocks": others} if with_others else groups).items():
        if group:
            print(f"{title}:")
        for finding in group:
            print(f"{finding.date}  {'suspect' if finding.suspect_price else 'warning'}  {finding.message}")
    suspect = sum(finding.suspect_price for finding in (*own, *members))
    print(f"{counted(len(findings), 'open finding')}, of which {suspect:,} can stop a live rebalance.")
    if others and not with_others:
        print(f"Not listed: {len(others):,} on stocks outside the index. --others lists them.")
    if findings:
        print("Accept one with `indexfund accept TICKER --date D`, or all up to a day with `--all --date D`.")
