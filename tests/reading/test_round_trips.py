"""A seeded random table, written in a random dialect, reads back as it was; damaged, it is never a crash."""

import csv
import gzip
import io
import random
import zipfile
from datetime import date, timedelta

import polars as pl
import pytest

from indexfund.reading import read_table
from indexfund.reading.formats import delimited
from indexfund.schemas.errors import InputError
from tests.reading.files import read, write_workbook

TICKERS = ["0050", "NA", "TRUE", "BRK.B", "2330", "AAPL", "M&M", "BF-B", "1E5", "NULL", "600519.SS"]
SECTORS = ["Energy", "Health Care", "Oil, Gas; Coal", 'The "Rest"']
HEADINGS = {
    "cp1252": {"date": "Séance", "ticker": "Symbole", "close": "Clôture", "level": "Niveau", "sector": "Secteur"},
    "big5": {"date": "日期", "ticker": "證券代號", "close": "收盤價", "market_cap": "總市值", "sector": "產業別"},
    "gbk": {"date": "交易日期", "ticker": "股票代码", "close": "收盘价", "start": "纳入日期", "end": "剔除日期"},
    "utf-16": {"date": "Trade Date", "ticker": "Symbol", "close": "Closing Price", "shares": "Quantity"},
    "utf-8-sig": {"date": "Datum", "close": "Schlusskurs", "lot_size": "Losgröße", "start": "Von", "end": "Bis"},
    "utf-8": {},
}
DATES = [
    *(lambda day, form=form: day.strftime(form) for form in ("%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")),
    *(lambda day, form=form: day.strftime(form) for form in ("%d-%b-%y", "%B %d, %Y", "%Y-%m-%d 00:00:00+08:00")),
    lambda day: f"{day.year - 1911}/{day:%m/%d}",
    lambda day: str((day - date(1899, 12, 30)).days),
]
NUMBERS = [
    lambda number: f"{number:.2f}",
    lambda number: f"${number:,.2f}",
    lambda number: f"{number:.2f}".replace(".", ","),
    lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda number: f"{number:,.2f}".translate(str.maketrans(",.", " ,")),
]


def random_table(rng):
    first = date(rng.randint(2011, 2025), rng.randint(1, 12), rng.randint(10, 14))
    days = [first + timedelta(step) for step in range(rng.randint(6, 12))]
    tickers = rng.sample(TICKERS, rng.randint(2, 5))

    def figure():
        return round(10 ** rng.uniform(0, 5), 2)

    panel = [
        (day, ticker, figure()) for day in days for ticker in tickers if ticker == tickers[0] or rng.random() < 0.8
    ]
    tables = {
        "prices": ("date ticker close", panel),
        "caps": ("date ticker market_cap", panel),
        "index": ("date level", [(day, figure()) for day in days]),
        "members": ("ticker start end", [(ticker, days[-2], rng.choice([None, days[-1]])) for ticker in tickers]),
        "sectors": ("ticker sector", [(ticker, rng.choice(SECTORS)) for ticker in tickers]),
        "lots": ("ticker lot_size", [(ticker, rng.choice([1.0, 100.0, 1000.0])) for ticker in tickers]),
        "holdings": ("ticker shares", [(ticker, float(rng.randint(1, 99999))) for ticker in tickers]),
        "actions": ("date ticker action value new_ticker", [(day, "NA", "dividend", figure(), None) for day in days]),
    }
    kind = rng.choice([*tables, "prices", "prices"])
    return kind, tables[kind][0].split(), tables[kind][1]


def random_grid(rng, kind, columns, table, headings):
    if kind in ("prices", "caps") and rng.random() < 0.4:
        days, tickers = (sorted({row[place] for row in table}) for place in (0, 1))
        figures, gap = {row[:2]: row[2] for row in table}, rng.choice([None, "NA", "NaN", "#N/A", "-"])
        header = [headings.get("date", "date"), *tickers]
        body = [[day, *(figures.get((day, ticker), gap) for ticker in tickers)] for day in days]
    else:
        order = rng.sample(range(len(columns)), len(columns))
        case = rng.choice([str, str.upper, str.title])
        header = [case(headings.get(columns[place], columns[place])) for place in order]
        body = [[row[place] for place in order] for row in table]
    body = body[:: rng.choice([1, -1])]
    if rng.random() < 0.3:
        body.insert(rng.randrange(len(body)), [])
    title = [["Market data export"], ["Currency", "EUR"], []] * rng.randint(0, 1)
    return [*title, header, *body, *[[], ["Source: made up, for a test"]] * rng.randint(0, 1)]


def random_text(rng, grid, encoding):
    spell = {date: rng.choice(DATES), float: rng.choice(NUMBERS)}
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([spell.get(type(cell), lambda same: same)(cell) for cell in row] for row in grid)
    return text.getvalue().encode(encoding)


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr("inside.csv", content)
    return archive.getvalue()


def random_file(rng, folder):
    kind, columns, table = random_table(rng)
    encoding = rng.choice(list(HEADINGS))
    grid = random_grid(rng, kind, columns, table, HEADINGS[encoding])
    container = rng.choice(["text"] * 5 + ["gzip", "zip", "xlsx", "parquet"])
    if container == "xlsx":
        content = write_workbook(folder / "book", {"Sheet1": grid}).read_bytes()
    elif container == "parquet":
        pl.DataFrame(table, schema=columns, orient="row").write_parquet(folder / "frame")
        content = (folder / "frame").read_bytes()
    else:
        content = {"text": bytes, "gzip": gzip.compress, "zip": zipped}[container](random_text(rng, grid, encoding))
    return kind, table, container, content


def table_of(reading):
    return sorted(reading.frame.drop("source", "line").rows(), key=str)


@pytest.mark.parametrize("seed", range(250))
def test_a_random_dialect_reads_back(tmp_path, seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", rng.choice([50, 1 << 20]))
    kind, table, _, content = random_file(rng, tmp_path)
    assert table_of(read(tmp_path, content, kind)) == sorted(table, key=str)


@pytest.mark.parametrize("seed", range(100))
def test_a_cut_file_is_refused_or_gives_only_true_rows_or_warns(tmp_path, seed):
    """Text cut at a line's end is a shorter file, and nothing can tell."""
    rng = random.Random(seed)
    kind, table, container, content = random_file(rng, tmp_path)
    try:
        reading = read(tmp_path, content[: rng.randrange(1, len(content) - 1)], kind)
    except InputError:
        return
    assert container == "text"
    assert set(table_of(reading)) <= set(table) or "no line end" in " ".join(reading.warnings)


@pytest.mark.parametrize("seed", range(100))
def test_a_file_with_a_garbled_stretch_is_refused_or_unharmed(tmp_path, seed):
    rng = random.Random(seed)
    kind, table, container, content = random_file(rng, tmp_path)
    place = rng.randrange(len(content) // 2, len(content))
    try:
        reading = read(
            tmp_path, content[:place] + b"\xd8" * 6 + bytes(2) + rng.randbytes(8) + content[place + 16 :], kind
        )
    except InputError:
        return
    assert table_of(reading) == sorted(table, key=str) or container == "parquet"  # which has no checksum


def test_the_fast_path_gives_what_the_careful_one_does(tmp_path):
    rng = random.Random(0)
    lines = [f"2024-01-{day},{ticker},{rng.uniform(0, 99)!r}\n" for day in range(10, 30) for ticker in TICKERS]
    (tmp_path / "clean.csv").write_text("date,ticker,close\n" + "".join(lines))
    (tmp_path / "footed.csv").write_text("date,ticker,close\n" + "".join(lines) + "Source: made up\n")
    fast, careful = (read_table(tmp_path / name, "prices").frame.drop("source") for name in ("clean.csv", "footed.csv"))
    assert fast.height == len(lines)
    assert fast.equals(careful)
