"""The command-line options that override how a file is read."""

import argparse

from indexfund.reading.options import OPTIONS_FILE, ReadOptions, checked_options
from indexfund.schemas.errors import InputError


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "how files are read", f"Each is decided from the file unless given here or saved in {OPTIONS_FILE} beside it."
    ).add_argument
    add("--date-order", choices=["dmy", "mdy", "ymd", "minguo"], help="the order of day, month and year in 01/02/03")
    add("--date-format", metavar="FORMAT", help="any other spelling of dates, such as %%Y.%%j")
    add("--timezone", metavar="ZONE", help="the exchange's zone, such as Asia/Taipei, for timestamps in UTC")
    add("--decimal", choices=["point", "comma"], help="the decimal mark")
    add("--no-value", action="append", metavar="TEXT", help="one more spelling of no value, such as 0; repeatable")
    add("--encoding", metavar="NAME", help="the text's encoding, such as big5, gbk or cp1252")
    add("--separator", metavar="CHAR", help="what parts the fields: one character, tab or space")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header-line", type=int, metavar="N", help="the line that names the columns")
    add("--skip-lines", metavar="N,N", help="lines to leave out")
    add("--shape", choices=["long", "wide"], help="wide has a column for each ticker")
    add("--column", action="append", metavar="ROLE=HEADING", help="such as close=Settle, or ticker=2; repeatable")
    add("--adjusted-close", action="store_true", help="take the adjusted close, not the close")
    add("--adjusted-for", choices=["nothing", "splits", "splits-and-dividends"], help="what the prices include already")
    add("--ticker", metavar="TICKER", help="the stock, for a file that names none; or the index, among several series")
    add("--as-of", metavar="YYYY-MM-DD", help="the date, for a file that names none")
    add("--account", metavar="NAME", help="the account to read, where a statement has several; all adds them up")
    add("--ratio-order", choices=["new:old", "old:new"], help="what a split of 1:7 means: new:old is a reverse split")
    add("--currency", metavar="CODE", help="the index's currency, such as EUR, into which exchange rates are turned")
    add("--quote", choices=["direct", "indirect"], help="direct rates are the index's currency for one unit of another")
    add("--trust-last-line", action="store_true", help="read a last line that looks cut short")
    add("--max-unpacked-mb", type=int, metavar="N", help="the most that an archive may unpack to (default: up to 1000)")


def reading_options(args: argparse.Namespace) -> ReadOptions:
    values = {name: value for name in ReadOptions.model_fields if (value := getattr(args, name, None)) is not None}
    if "skip_lines" in values:
        values["skip_lines"] = args.skip_lines.split(",")
    pairs = [choice.partition("=") for choice in args.column or ()]
    if not all(heading for _, _, heading in pairs):
        raise InputError("--column takes ROLE=HEADING, such as --column close=Settle.")
    values["columns"] = {role.strip().lower(): heading for role, _, heading in pairs}
    return checked_options(values, "The reading options")
