"""`indexfund rebalance`: one month's orders for a live fund."""

import argparse
import sys
from typing import TYPE_CHECKING

from indexfund.cli.arguments import add_fund_file, day

if TYPE_CHECKING:
    from indexfund.flows.rebalance import Rebalanced

WARNINGS_SHOWN = 5
FREE_LICENCE = 'Gurobi ran on its free licence, which is not for production. For real money, set solver = "highs".'


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    parser.add_argument("--date", type=day, metavar="D", help="a month's last trading day (default: the latest stored)")
    parser.add_argument("--dry-run", action="store_true", help="print the orders, and book nothing")
    parser.add_argument("--skip-missed", action="store_true", help="go on although earlier months were never booked")


def run(args: argparse.Namespace) -> None:
    from indexfund.orchestration.runtime import prefect_running
    from indexfund.schemas.fund_file import load_fund
    from indexfund.storage.home import Home

    fund, home = load_fund(args.fund_file), Home.open(args.home)
    with prefect_running(home):
        from indexfund.flows.rebalance import rebalance

        done = rebalance(str(args.fund_file.resolve()), str(home.root), args.date, args.dry_run, args.skip_missed)
    show(fund.name, done, dry_run=args.dry_run)


def show(name: str, done: "Rebalanced", *, dry_run: bool = False) -> None:
    from indexfund.fund.books.orders import orders_table
    from indexfund.fund.summaries import decision_lines
    from indexfund.solvers.licence import gurobi_licence
    from indexfund.storage.frames import spreadsheet_csv
    from indexfund.wording import counted

    decision = done.decision
    state = "was already booked; nothing changed" if done.already_booked else "dry run" if dry_run else "booked"
    print(
        f"{name}, {decision.date}: {state}", *decision_lines(decision, done.last_month, done.last_predicted), sep="\n"
    )
    if decision.solver == "gurobi" and (licence := gurobi_licence()) and licence.size_limited:
        print(FREE_LICENCE, file=sys.stderr)
    if done.findings:
        print(f"{counted(len(done.findings), 'data warning')} in the window. The latest:", file=sys.stderr)
        for finding in sorted(done.findings, key=lambda finding: finding.date)[-WARNINGS_SHOWN:]:
            print(f"  {finding.message}", file=sys.stderr)
    if dry_run:
        print("\n" + spreadsheet_csv(orders_table(decision.trades)).decode(), end="")
    else:
        print(f"Orders: {done.orders}")
    if done.report:
        print(f"Report: {done.report}")
