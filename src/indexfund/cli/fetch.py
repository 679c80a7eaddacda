"""`indexfund fetch`: pull what is new from the home's sources.toml, and ingest it."""

import argparse

from indexfund.cli.arguments import day


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", nargs="*", metavar="SOURCE", help="sections of sources.toml (default: all)")
    add("--since", type=day, metavar="D", help="ask again from this day, and let every row win over the store's")
    add("--allow-gaps", action="store_true", help="do without the days that the index lacks")


def run(args: argparse.Namespace) -> None:
    from indexfund.market.fetch import Fetch
    from indexfund.orchestration.runtime import prefect_running
    from indexfund.storage.home import Home

    Fetch.of(Home.locate(args.home), args.sources, args.since)  # a plain mistake fails before Prefect starts
    home = Home.open(args.home)
    with prefect_running(home):
        from indexfund.flows.fetch import fetch

        lines = fetch(str(home.root), tuple(args.sources), args.since, args.allow_gaps)
    print(*lines, sep="\n")
