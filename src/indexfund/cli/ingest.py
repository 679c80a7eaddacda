"""`indexfund ingest`: validate market files and store them, all or nothing."""

import argparse

from indexfund.cli.arguments import path
from indexfund.cli.reading_options import add_reading_options, reading_options
from indexfund.schemas.errors import InputError

TABLE_HELP = {
    "prices": "date, ticker, close; optionally open, volume, currency",
    "index": "the index, whose dates are the trading days: date, level",
    "caps": "date, ticker, market_cap (or shares, or index weights)",
    "members": "ticker, start, end",
    "sectors": "ticker, sector",
    "actions": "splits, dividends and the like: date, ticker, action, value, new_ticker, price, pay_date",
    "lots": "board lots: ticker, lot_size",
    "securities": "ticker, and any of currency, country, name, isin, exchange, broker_symbol",
    "fx": "date, currency, rate: units of the index's currency for one unit",
    "bonds": "ticker, coupon, maturity, issued, frequency, day_count, and the market's conventions",
}


def configure(parser: argparse.ArgumentParser) -> None:
    tables = parser.add_argument_group("tables", "Each takes files or folders, and may be repeated.")
    for kind, text in TABLE_HELP.items():
        tables.add_argument(f"--{kind}", type=path, action="extend", nargs="+", metavar="F", help=text)
    corrections = parser.add_argument_group("corrections", "By default, new rows are added and changed values win.")
    for option, text in {
        "--replace": "make the files given for this table the whole of it",
        "--withdraw": "remove from this table the rows in the files given for it",
    }.items():
        corrections.add_argument(option, action="append", default=[], choices=TABLE_HELP, metavar="TABLE", help=text)
    corrections.add_argument("--allow-gaps", action="store_true", help="do without the days that the index lacks")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from indexfund.orchestration.runtime import prefect_running
    from indexfund.storage.home import Home

    files, options = _files(args), reading_options(args)
    home = Home.open(args.home)
    with prefect_running(home):
        from indexfund.flows.ingest import ingest

        report = ingest(files, str(home.root), options, tuple(args.replace), tuple(args.withdraw), args.allow_gaps)
    print(*report.lines(), sep="\n")


def _files(args: argparse.Namespace) -> dict[str, list[str]]:
    """Whatever is plainly wrong fails here, before the seconds that Prefect takes to start."""
    given = {kind: paths for kind in TABLE_HELP if (paths := getattr(args, kind))}
    if not given and not args.currency:
        raise InputError("Give at least one table, as in `indexfund ingest --prices prices.csv --index index.csv`.")
    for kind, paths in given.items():
        if missing := [str(file) for file in paths if not file.exists()]:
            raise InputError(f"--{kind}: there is no file or folder {', '.join(missing)}. Check the path.")
    return {kind: list(dict.fromkeys(str(file.absolute()) for file in paths)) for kind, paths in given.items()}
