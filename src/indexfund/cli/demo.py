"""`indexfund demo`: the real flows, on a synthetic market."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The demo works in the folder `demo` inside the home, so it never mixes with a real market."


def run(args: argparse.Namespace) -> None:
    from indexfund import demo
    from indexfund.cli.rebalance import show
    from indexfund.monitoring.plan import Plan, save_plan
    from indexfund.orchestration.runtime import prefect_running
    from indexfund.storage.home import Home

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

        _heading("3. Run the same fund live for two months")
        for month_end in demo.LIVE_MONTH_ENDS:
            booked = rebalance(fund_file, root, month_end)
            show(demo.FUND_NAME, booked)

    _heading("Where to look")
    print(f"Orders: {booked.orders}\nReport: {replayed.report}")
    print("For your own market, start with `indexfund init` and `indexfund ingest`.")


def _heading(text: str) -> None:
    print(f"\n== {text}", flush=True)
