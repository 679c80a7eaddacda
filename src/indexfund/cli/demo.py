"""`indexfund demo`: the real flows, on a synthetic market."""

import argparse
from dataclasses import replace

from indexfund import demo
from indexfund.cli.rebalance import show
from indexfund.fund.books.fills import book_fills
from indexfund.fund.books.tickets import tickets
from indexfund.fund.live import LiveFund
from indexfund.market.store import load_market
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.orchestration.runtime import prefect_running
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.frames import spreadsheet_csv
from indexfund.storage.home import Home


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The demo works in the folder `demo` inside the home, so it never mixes with a real market."


def run(args: argparse.Namespace) -> None:
    home = Home.open(Home.locate(args.home).root / "demo")
    print(f"This demo uses a SYNTHETIC market of {demo.STOCKS} made-up stocks. No figure in it is real.", flush=True)
    save_plan(home, Plan(stale_after=None))  # its made-up dates are long past
    files = demo.write_demo_files(home.root)
    fund_file, root = str(files.fund_file), str(home.root)
    with prefect_running(home):
        from indexfund.flows.backfill import backfill
        from indexfund.flows.ingest import ingest
        from indexfund.flows.rebalance import rebalance

        _heading(f"1. Ingest the CSV files in {files.tables['prices'].parent}")
        print(*ingest({kind: [str(path)] for kind, path in files.tables.items()}, root).lines(), sep="\n")

        _heading(f"2. Replay two years of a fund that holds {demo.MAX_STOCKS} of them")
        replayed = backfill(fund_file, demo.REPLAY_FROM, demo.LAST_DAY, str(home.root / "backfill"), root)
        print(*replayed.lines(), sep="\n")

        _heading("3. Run the same fund live. Its first orders wait for the broker")
        first = rebalance(fund_file, root, demo.LIVE_MONTH_ENDS[0])
        show(demo.FUND_NAME, replace(first, cautions=()))  # the whole market is stored, so its prices count as old

        _heading("4. Book the broker's fills, which cover part of them, and cancel the rest")
        market = load_market(home)
        with LiveFund.for_booking(home, load_fund(fund_file)) as live:
            fills = demo.write_broker_file(home.root, market, first.decision)
            if len(live.rebalances) == 1:  # on a second run, the open orders are the next month's
                print(*book_fills(live, market, fills).lines(), sep="\n")
                left = tickets(live.books_ahead(market).latest, market, market.dates[-1])
                print(spreadsheet_csv(left).decode(), *book_fills(live, market, None, final=True).lines(), sep="")
            else:
                print("An earlier run of the demo has booked them.")

        _heading("5. The next month starts from what was really filled")
        booked = rebalance(fund_file, root, demo.LIVE_MONTH_ENDS[1])
        show(demo.FUND_NAME, booked)

    _heading("Where to look")
    print(f"Orders: {booked.orders}\nReport: {replayed.report}")
    print("For your own market, start with `indexfund init` and `indexfund ingest`.")


def _heading(text: str) -> None:
    print(f"\n== {text}", flush=True)
