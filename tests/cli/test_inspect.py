import csv
import gzip
import io
import subprocess
import sys

import polars as pl
import pytest

from indexfund.cli.main import main
from indexfund.market.ingest import ingest_files
from indexfund.schemas.errors import InputError
from indexfund.storage.home import Home
from tests.shared import shared

TIDY = b"date,ticker,close\n" + b"".join(b"2024-01-%d,AAA,10.%d\n" % (day, day) for day in range(15, 22))


@pytest.fixture
def inspect(capsys):
    def run(*words):
        status = main(["inspect", *map(str, words)])
        return status, *capsys.readouterr()

    return run


def test_every_real_file_gives_its_expected_values(inspect):
    with shared("files", "expected.csv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    for case in cases:
        name, kind = case["file"], case["kind"].replace("holdings", "caps")
        order = ["--date-order", "mdy"] if "english_monthly" in name else []
        status, out, err = inspect(shared("files", name), "--kind", kind, *order)
        assert status == 0, err
        table = pl.read_csv(io.StringIO(out), infer_schema=False)
        if "crsp" in name:  # its dates name only a month
            table = table.with_columns(pl.col("date").str.head(8) + "01")
        tickers = table["ticker"].n_unique() if kind != "index" else 1
        found = [str(tickers), str(table.height), table["date"].min(), table["date"].max()]
        assert found == [case[key] for key in ("tickers", "rows", "first_date", "last_date")], name
        probe = table.filter(date=case["probe_date"])
        probe = probe.filter(ticker=case["probe_ticker"]) if case["probe_ticker"] and kind != "index" else probe
        assert float(probe.select("^(close|level|market_cap)$").item()) == float(case["probe_value"]), name
    assert cases


def test_the_table_goes_to_stdout_and_the_decisions_to_stderr(inspect, tmp_path):
    (tmp_path / "download.csv").write_text("Date,Close,Adj Close\n16/01/2024,2.5,2\n15/01/2024,1.5,1\n")
    status, out, err = inspect(tmp_path / "download.csv")
    assert (status, out) == (0, "date,ticker,close\n2024-01-15,download,1.5\n2024-01-16,download,2.5\n")
    assert all(words in err for words in ("--kind", "day first", "--adjusted-close", "--ticker", "2 rows"))


def test_what_ingest_would_refuse_is_reported(inspect, tmp_path):
    (tmp_path / "prices.csv").write_bytes(TIDY + b"2024-01-23,AAA,0\n")
    status, out, err = inspect(tmp_path / "prices.csv")
    assert (status, out.count("\n")) == (2, 9)
    assert "zero or negative" in err
    assert "line 9" in err


def test_a_formula_stays_text_and_reads_back(inspect, tmp_path):
    (tmp_path / "lots.csv").write_text("ticker,lot_size\n=1+1,100\n")
    _, out, _ = inspect(tmp_path / "lots.csv")
    assert out == "ticker,lot_size\n'=1+1,100\n"
    (tmp_path / "lots.csv").write_text(out)
    assert inspect(tmp_path / "lots.csv")[1] == out


def test_saved_options_need_not_be_given_again(inspect, tmp_path):
    for name in ("feed-2024-02-01.csv", "feed-2024-02-02.csv"):
        (tmp_path / name).write_text("Date,Close\n01/02/2024,1.5\n")
    assert inspect(tmp_path / "feed-2024-02-02.csv")[0] == 2
    inspect(tmp_path / "feed-2024-02-01.csv", "--kind", "index", "--date-order", "dmy", "--save-options")
    assert inspect(tmp_path / "feed-2024-02-02.csv")[:2] == (0, "date,level\n2024-02-01,1.5\n")


@pytest.mark.parametrize(
    "words",
    [
        "--column close",
        "--column colour=red",
        "--column close=Gone",
        "--skip-lines x",
        "--as-of soon",
        "--encoding runes",
        "--encoding hex",
        "--separator ab",
        "--header-line 0",
        "--header-line 99",
        "--date-format %Q",
        "--adjusted-close",
    ],
)
def test_a_bad_option_exits_2(inspect, tmp_path, words):
    (tmp_path / "prices.csv").write_bytes(TIDY)
    assert inspect(tmp_path / "prices.csv", *words.split())[:2] == (2, "")


@pytest.mark.parametrize(
    "content",
    [
        TIDY[:-2],
        TIDY[:-5],
        TIDY[:-8],
        TIDY[:-16],
        TIDY[:10],
        b"",
        TIDY[:50] + b"\xff\x00\x13" + TIDY[53:],
        TIDY + b"x#9q;;\n",
        gzip.compress(TIDY, mtime=0)[:-9],
        b"PAR1" + TIDY,
        b"PK\x03\x04" + TIDY,
        b"\xd0\xcf\x11\xe0" + TIDY,
    ],
)
def test_a_truncated_or_garbled_file_exits_2_and_leaves_the_store(inspect, tmp_path, content):
    home, path = Home.open(tmp_path / "home"), tmp_path / "prices.csv"
    path.write_bytes(TIDY)
    ingest_files(home, {"prices": [path]})
    before = {file: file.read_bytes() for file in home.root.rglob("*") if file.is_file()}
    path.write_bytes(content.replace(b"AAA", b"BBB"))
    status, out, err = inspect(path)
    assert (status, out) == (2, "")
    assert str(path) in err
    with pytest.raises(InputError):
        ingest_files(home, {"prices": [path]})
    assert {file: file.read_bytes() for file in home.root.rglob("*") if file.is_file()} == before


def test_inspect_imports_no_prefect_and_stores_nothing(tmp_path):
    (tmp_path / "prices.csv").write_bytes(TIDY)
    command = [sys.executable, "-X", "importtime", "-m", "indexfund", "inspect", "prices.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout == TIDY.replace(b"10.20", b"10.2")
    assert b"polars" in done.stderr
    assert b"prefect" not in done.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["prices.csv"]
