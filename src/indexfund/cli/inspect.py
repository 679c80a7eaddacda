"""`indexfund inspect`: a file as tidy CSV on standard output, and how it was read on standard error."""

import argparse
import sys
from pathlib import Path

import polars as pl

from indexfund.cli.reading_options import add_reading_options, reading_options
from indexfund.reading.layout.kinds import STATEMENTS
from indexfund.reading.options import KINDS, OPTIONS_FILE, ReadOptions, save_options, saved_options
from indexfund.reading.reading import Reading, UnknownKindError, UnsettledError
from indexfund.reading.table import read_table
from indexfund.schemas.errors import InputError
from indexfund.storage.frames import FORMULA_START, spreadsheet_csv
from indexfund.wording import counted

ROWS_AT_A_TIME = 500_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="F", help="a file, an archive or a folder")
    parser.add_argument("--kind", choices=KINDS, help="the table to read (default: told from the columns and the name)")
    parser.add_argument(
        "--save-options",
        nargs="?",
        const="",
        metavar="PATTERN",
        help=f"keep these options in {OPTIONS_FILE} beside F, for files named like PATTERN (default: F with any date)",
    )
    parser.add_argument("--allow-gaps", action="store_true", help="do without the days that an index lacks")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    options = reading_options(args)
    try:
        reading = _read(args.file, options)
    except UnsettledError as error:
        _remark_on(error.reading)
        _print(error.reading.frame.drop("line"))
        raise
    _remark_on(reading)
    table = reading.frame.drop("source", "line")
    try:
        table = _validated(reading, args.allow_gaps)
    except InputError as error:
        _print(table)
        raise InputError(f"Ingest would refuse this. {error}") from None
    _print(table)
    if args.save_options is not None:
        file, pattern = save_options(args.file, options.over(saved_options(args.file)), args.save_options)
        _say(f"Saved the options for {pattern} in {file}.")
    _say(_summary(reading.kind, table))


def _remark_on(reading: Reading) -> None:
    _say(*reading.notes, *(f"Warning: {warning}" for warning in reading.warnings))


def _read(path: Path, options: ReadOptions) -> Reading:
    try:
        return read_table(path, None, options)
    except UnknownKindError:
        _say("Warning: nothing says whether this is a stock or the index. It is shown as prices; see --kind.")
        return read_table(path, "prices", options)


def _validated(reading: Reading, allow_gaps: bool) -> pl.DataFrame:
    if reading.kind in STATEMENTS:  # never stored: the reader has refused all that needs no books to see
        table = reading.frame.drop("source", "line")
        for name, what in (("currency", "Prices"), ("fee_currency", "Fees")):
            if name in table.columns:
                _say(f"{what} are in {', '.join(table[name].drop_nulls().unique().sort())}.")
        return table.drop("currency", "fee_currency", strict=False)
    from indexfund.market.currencies import currencies_of
    from indexfund.market.ingest.gaps import index_gaps, refuse_gaps
    from indexfund.market.ingest.validation import validated  # pandera is slow to import, and --help does without

    table = validated(reading.kind, reading.frame)
    if reading.kind == "index" and not allow_gaps:
        refuse_gaps(index_gaps(table, None), reading.frame)
    if reading.kind == "prices" and "currency" in reading.frame.columns:  # which ingest stores as securities
        currencies = validated("securities", currencies_of(reading.frame))
        table = table.join(currencies, on="ticker", how="left", maintain_order="left")
    if repeats := reading.frame.height - table.height:
        _say(f"Left out as exact repeats: {counted(repeats, 'row')}.")
    return table


def _print(table: pl.DataFrame) -> None:
    if any(column.unique().str.contains(FORMULA_START).any() for column in table.select(pl.col(pl.String))):
        _say("Text that a spreadsheet would run as a formula is shown after an apostrophe. It is stored without.")
    sys.stdout.flush()
    for start in range(0, max(table.height, 1), ROWS_AT_A_TIME):
        text = spreadsheet_csv(table.slice(start, ROWS_AT_A_TIME))
        sys.stdout.buffer.write(text.partition(b"\n")[2] if start else text)
    sys.stdout.buffer.flush()


def _summary(kind: str, table: pl.DataFrame) -> str:
    parts = [counted(table.height, "row")]
    if "ticker" in table.columns:
        parts.append(counted(table["ticker"].n_unique(), "ticker"))
    if "date" in table.columns and table["date"].count():
        parts.append(f"from {table['date'].min()!s} to {table['date'].max()!s}")
    return f"{kind.capitalize()}: {', '.join(parts)}."


def _say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
