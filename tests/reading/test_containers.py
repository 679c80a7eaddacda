"""Folders, archives, workbooks, Parquet types and saved options, on synthetic files."""

import bz2
import gzip
import lzma
import zipfile
from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from indexfund.reading import OPTIONS_FILE, ReadOptions, read_table, saved_options
from indexfund.reading.options import save_options
from indexfund.schemas.errors import InputError
from tests.reading.files import read, rows, write_workbook

STOCK = "Date,Close\n2024-01-15,10.5\n"
SHEET = [["Date", "Close"], [date(2024, 1, 15), 10.5]]
BOTH = "2024-01-15 0050 10.5; 2024-01-15 BRK.B 10.5"


def test_a_folder_has_a_file_for_each_ticker(tmp_path):
    (tmp_path / "deeper").mkdir()
    (tmp_path / "0050.csv").write_text(STOCK)
    (tmp_path / "deeper" / "BRK.B.csv.gz").write_bytes(gzip.compress(STOCK.encode()))
    for other in ("README.txt", ".DS_Store", "index.csv"):
        (tmp_path / other).write_text(STOCK)
    reading = read_table(tmp_path, "prices")
    assert rows(reading) == BOTH
    assert reading.frame["source"].to_list() == [str(tmp_path / "0050.csv"), str(tmp_path / "deeper" / "BRK.B.csv.gz")]
    assert "'index.csv'" in reading.notes[0]


def test_one_bad_file_refuses_the_folder(tmp_path):
    (tmp_path / "A.csv").write_text(STOCK)
    (tmp_path / "B.csv").write_text("No data for this symbol\n")
    with pytest.raises(InputError, match=r"B\.csv"):
        read_table(tmp_path, "prices")


def test_files_that_differ_in_adjustment_are_told_apart(tmp_path):
    (tmp_path / "A.csv").write_text(STOCK)
    (tmp_path / "B.csv").write_text(STOCK.replace("Close", "Close/Last"))
    assert list(read_table(tmp_path, "prices").adjusted_by_source.values()) == [set(), {"split"}]


def test_a_zip_is_a_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("data/0050.csv", "data/BRK.B.csv", "__MACOSX/data/._0050.csv"):
            archive.writestr(name, STOCK)
    assert rows(read_table(tmp_path / "all.zip", "prices")) == BOTH


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_stream_is_known_by_its_bytes_and_held_to_the_limit(tmp_path, packer):
    packed = packer.compress((STOCK + "\n" * 1_100_000).encode())
    assert rows(read(tmp_path, packed, "index")) == "2024-01-15 10.5"
    with pytest.raises(InputError, match=r"1 MB allowed.*--max-unpacked-mb"):
        read(tmp_path, packed, "index", max_unpacked_mb=1)


@pytest.mark.parametrize("member", ["prices.csv", "xl/workbook.xml"])
def test_an_archive_that_swells_is_refused_by_default(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "vast", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(member, bytes(101_000_000))
    with pytest.raises(InputError, match="unpacks to more than the 100 MB allowed"):
        read_table(tmp_path / "vast", "prices")


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("XFD100000", 1)
    with pytest.raises(InputError, match="stray cells"):
        read_table(tmp_path / "far.xlsx", "prices")


def test_a_workbook_has_a_sheet_for_each_ticker(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", {"About": [["Made up"]], "0050": SHEET, "BRK.B": SHEET})
    assert rows(read_table(path, "prices")) == BOTH


def test_a_workbook_has_a_sheet_for_each_table(tmp_path):
    prices = [["date", "ticker", "close"], [date(2024, 1, 15), 2330, 0.1234567890123]]
    path = write_workbook(tmp_path / "book.xlsx", {"Index": SHEET, "Prices": prices})
    assert read_table(path, "prices").frame.row(0)[1:] == ("2330", 0.1234567890123, f"{path}, sheet Prices", 2)
    assert rows(read_table(path, "index")) == "2024-01-15 10.5"


def test_rival_sheets_need_a_choice(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", {"Old": SHEET, "New": [SHEET[0], [date(2024, 1, 15), 11]]})
    with pytest.raises(InputError, match="--sheet"):
        read_table(path, "index")
    assert rows(read_table(path, "index", ReadOptions(sheet="new"))) == "2024-01-15 11"


@pytest.mark.parametrize(
    "column",
    [
        pl.Series("date", [datetime(2024, 1, 15, tzinfo=ZoneInfo("Asia/Taipei"))]),
        pl.Series("date", [datetime(2024, 1, 15, 16)]).dt.cast_time_unit("ns"),
        pl.Series("date", [20240115]),
        pl.Series("date", ["15/01/2024"]),
        pl.Series("ticker", [2330]),
        pl.Series("ticker", [2330.0]),
        pl.Series("ticker", ["2330"], pl.Categorical),
        pl.Series("close", [10.1], pl.Float32),
        pl.Series("close", ["10.10"]).cast(pl.Decimal(9, 2)),
        pl.Series("tags", [["a", "b"]]),
    ],
    ids=lambda column: f"{column.name} as {column.dtype}",
)
def test_parquet_types(tmp_path, column):
    frame = pl.DataFrame({"date": [date(2024, 1, 15)], "ticker": ["2330"], "close": [10.1]}).with_columns(column)
    frame.write_parquet(tmp_path / "p")
    assert read_table(tmp_path / "p", "prices").frame.row(0)[:3] == (date(2024, 1, 15), "2330", 10.1)


def test_a_wide_frame_from_pandas(tmp_path):
    wide = {"AAA": [10.5], "BBB": [float("nan")], "CCC": [3], "__index_level_0__": [datetime(2024, 1, 15)]}
    pl.DataFrame(wide).write_parquet(tmp_path / "p")
    assert rows(read_table(tmp_path / "p", "prices")) == "2024-01-15 AAA 10.5; 2024-01-15 CCC 3"


def test_an_or_library_file_gives_prices_and_an_index(tmp_path):
    reading = read(tmp_path, "2 1\n100 101\n1.5 2.5\n3 4\n", None)
    assert rows(reading) == "1992-03-06 S1 1.5; 1992-03-06 S2 3; 1992-03-13 S1 2.5; 1992-03-13 S2 4"
    assert reading.extras["index"]["level"].to_list() == [100, 101]
    assert "synthetic" in reading.notes[0]


def test_saved_options_serve_the_next_file_of_the_feed(tmp_path):
    options = ReadOptions(kind="index", date_order="dmy", columns={"level": 'The "真" one'})
    save_options(tmp_path / "feed_20240201.csv", options)
    save_options(tmp_path / "other.csv", ReadOptions(decimal="comma"))
    content = 'date,a,"The ""真"" one"\n02/03/2024,1,2\n'
    assert rows(read(tmp_path, content, None, "feed_20240302.csv")) == "2024-03-02 2"
    assert rows(read(tmp_path, content, None, "feed_20240302.csv", date_order="mdy")) == "2024-02-03 2"
    assert saved_options(tmp_path / "inside" / "feed_20240302.csv") == options
    assert saved_options(tmp_path / "unrelated.csv") == ReadOptions()


@pytest.mark.parametrize("text", ["[", "decimal = 'comma'", "['*']\ndecimals = 'comma'", "['*']\ndecimal = 'dot'"])
def test_a_faulty_options_file_is_named(tmp_path, text):
    (tmp_path / OPTIONS_FILE).write_text(text)
    with pytest.raises(InputError, match=OPTIONS_FILE):
        read(tmp_path, STOCK, "index")
