"""Optional columns, currencies, bonds and whole lists of members, on their way into the store."""

import zipfile
from datetime import date
from pathlib import Path

import pytest

from indexfund.market.checks.deliveries import deliveries
from indexfund.market.ingest import ingest_files
from indexfund.market.store import concatenated, latest_version, load_market, read_parts
from indexfund.reading import ReadOptions
from indexfund.schemas.errors import InputError
from indexfund.storage.home import Home

ECB = "Date,USD,JPY,BGN,\n2024-01-16,1.25,160,2,\n"
BOND = "ticker,coupon,maturity,issued,frequency,day_count,{}\nA,1.5,2030-01-15,2020-01-15,2,ACT/ACT-ICMA,{}\n"


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


def ingest(home, currency=None, replace=(), cautious=False, **texts):
    files = {}
    for kind, given in texts.items():
        for number, text in enumerate([given] if isinstance(given, str) else given):
            files.setdefault(kind, []).append(path := home.root.parent / f"{kind}{number}.csv")
            path.write_text(text)
    return ingest_files(home, files, ReadOptions(currency=currency), replace=replace, cautious=cautious)


def stored(home, kind):
    table = concatenated(read_parts(home, latest_version(home), kind))
    return "; ".join(" ".join(str(cell) for cell in row if cell is not None) for row in table.rows())


def listing(day, tickers):
    return "date,ticker,weight\n" + "".join(f"{day},{ticker},1.5\n" for ticker in tickers)


def test_a_column_that_a_later_file_lacks_keeps_its_values(home):
    ingest(
        home,
        prices="date,ticker,close,open,volume\n2024-01-15,A,10.5,10,700\n",
        actions="date,ticker,action,value,price,pay_date\n2024-01-15,A,dividend,1,,2024-02-01\n2024-01-16,A,rights,0.5,8,\n",
        securities="ticker,country,isin\nA,GB,GB01\n",
    )
    ingest(
        home,
        prices="date,ticker,close,currency\n2024-01-15,A,10.25,GBp\n",
        actions="date,ticker,action,value\n2024-01-15,A,dividend,2\n",
    )
    assert stored(home, "prices") == "2024-01-15 A 10.25 10.0 700.0"
    assert stored(home, "actions") == "2024-01-15 A dividend 2.0 2024-02-01; 2024-01-16 A rights 0.5 8.0"
    assert set(stored(home, "securities").split()) == {"A", "GBX", "GB", "GB01"}


def test_pence_and_pounds_stay_apart_and_join_what_another_file_says(home):
    prices = "date,ticker,close,currency\n2024-01-15,A,4082,GBp\n2024-01-15,B,62.11,GBP\n"
    ingest(home, prices=prices, securities="ticker,country\nA,GB\n")
    assert stored(home, "securities") == "A GBX GB; B GBP"
    with pytest.raises(InputError, match="duplicate ticker with different values"):
        ingest(home, prices=prices + "2024-01-16,A,40.9,GBP\n")


def test_the_index_currency_is_named_once_and_turns_later_rates(home):
    with pytest.raises(InputError, match="--currency"):
        ingest(home, fx=ECB)
    ingest(home, currency="EUR")
    ingest(home, fx=ECB)
    ingest(home, fx=ECB, replace=["fx"])
    assert stored(home, "fx") == "1900-01-01 EUR 1.0; 2024-01-16 BGN 0.5; 2024-01-16 JPY 0.00625; 2024-01-16 USD 0.8"
    with pytest.raises(InputError, match="EUR and USD"):
        ingest(home, currency="USD")
    ingest(home, currency="USD", fx=ECB, replace=["fx"])
    assert "2024-01-16 EUR 1.25" in stored(home, "fx")


def test_fixed_bonds_are_stored_and_others_refused_by_name(home):
    ingest(home, bonds=BOND.format("ex_dividend_days", 7))
    assert stored(home, "bonds").startswith("A 1.5 2030-01-15 2020-01-15 2")
    for heading, cell, kind in [("type", "FRN", "floating"), ("callable", "Y", "callable"), ("name", "I/L", "index-")]:
        with pytest.raises(InputError, match=f"'A' is {kind}"):
            ingest(home, bonds=BOND.format(heading, cell))


def test_each_list_of_members_carries_on_from_the_last(home):
    january, february, march = listing("2024-01-15", "AB"), listing("2024-02-15", "AC"), listing("2024-03-15", "ABC")
    ingest(home, members=january)
    ingest(home, members=[march, february])
    expected = "A 2024-01-15; B 2024-01-15 2024-02-15; B 2024-03-15; C 2024-02-15"
    assert stored(home, "members") == expected
    assert not any(ingest(home, members=again).is_new for again in (january, february, march, [january, february]))
    ingest(home, members=listing("2023-12-15", "AD"))
    assert stored(home, "members") == expected.replace("A 2024-01-15", "A 2023-12-15") + "; D 2023-12-15 2024-01-15"


def test_an_upheaval_is_the_first_warning_or_refuses_a_cautious_ingest(home):
    ingest(home, members=listing("2024-01-15", "ABCDEF"))
    with pytest.raises(InputError, match="4 leave"):
        ingest(home, members=listing("2024-02-15", "AB"), cautious=True)
    assert latest_version(home).number == 1
    assert ingest(home, members=listing("2024-02-15", "AB")).warnings[0].startswith("MUCH OF THE INDEX CHANGES")


def test_a_file_with_nothing_in_it_counts_as_delivered(home):
    ingest(home, prices="date,ticker,close\n2024-01-15,A,10.5\n")
    assert not ingest(home, actions="date,ticker,action,value\n").is_new
    assert deliveries(home)["actions"].prices_to == date(2024, 1, 15)


def test_a_store_of_format_1_takes_the_new_columns(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "storage" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    home = Home.open(tmp_path / "home")
    before = load_market(home)
    day, close = before.dates[-1], before.closes[-1, 0]
    prices = f"date,ticker,close,volume,currency\n{day},{before.tickers[0]},{close},700,USD\n"
    ingest(home, currency="USD", prices=prices)
    after = load_market(home)
    assert after.volumes[-1, 0] == 700
    assert after.closes == pytest.approx(before.closes, nan_ok=True)
