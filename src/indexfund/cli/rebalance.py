"""`indexfund rebalance`: a live fund's orders, at a month's end or off the cycle."""

import argparse
import os
import sys

from indexfund.cli.arguments import add_fund_file, day
from indexfund.cli.funds import fund_to_read, warn
from indexfund.fund.schedule import Request
from indexfund.fund.summaries import Rebalanced, decision_lines
from indexfund.market.checks.finding import finding_lines
from indexfund.market.store import load_market
from indexfund.monitoring.dry_run import dry_run
from indexfund.monitoring.service import running_service
from indexfund.solvers.licence import gurobi_licence
from indexfund.storage.frames import spreadsheet_csv
from indexfund.storage.home import Home

WARNINGS_SHOWN = 5
FREE_LICENCE = 'Gurobi ran on its free licence, which is not for production. For real money, set solver = "highs".'


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    add = parser.add_argument
    add("--date", type=day, metavar="D", help="a month's last trading day (default: the latest stored)")
    add("--dry-run", action="store_true", help="print the orders, and book nothing")
    add("--skip-missed", action="store_true", help="go on although earlier months were never booked")
    add("--off-cycle", action="store_true", help="on any trading day; the month-end still follows")
    add("--flows-only", action="store_true", help="with --off-cycle: only invest idle cash or raise a withdrawal")


def run(args: argparse.Namespace) -> None:
    live, request = fund_to_read(args), Request(args.date, args.skip_missed, args.off_cycle, args.flows_only)
    home = Home.open(args.home)
    if args.dry_run and not (os.environ.get("PREFECT_API_URL") or running_service(home)):
        done = dry_run(live, load_market(home), request)  # no server is there to show the run
    else:
        from indexfund.orchestration.runtime import prefect_running

        with prefect_running(home):
            from indexfund.flows.rebalance import rebalance

            done = rebalance(str(args.fund_file.resolve()), str(home.root), dry_run=args.dry_run, **vars(request))
    show(live.settings.name, done, dry_run=args.dry_run)


def show(name: str, done: Rebalanced, *, dry_run: bool = False) -> None:
    decision = done.decision
    state = "was already booked; nothing changed" if done.already_booked else "dry run" if dry_run else "booked"
    print(
        f"{name}, {decision.date}: {state}", *decision_lines(decision, done.last_month, done.last_predicted), sep="\n"
    )
    if decision.solver == "gurobi" and (licence := gurobi_licence()) and licence.size_limited:
        print(FREE_LICENCE, file=sys.stderr)
    if done.findings:
        print(*finding_lines(done.findings, WARNINGS_SHOWN, done.involved), sep="\n", file=sys.stderr)
    warn(done.cautions)
    if dry_run:
        print("\n" + spreadsheet_csv(done.tickets).decode(), end="")
    else:
        print(f"Orders: {done.orders}")
    if done.report:
        print(f"Report: {done.report}")
