"""Folders, S3 and databases."""

import logging
import os
import sqlite3
from contextlib import closing
from datetime import date, timedelta

import pytest

from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.sources.download import UnavailableError
from tests.sources.servers import LOOPBACK, postgres

DAYS = [date.today() - timedelta(back) for back in (30, 10, 9, 8)]
PASSWORD = "p@ss/w0rd:%41"


def prices(*rows):
    return "date,ticker,close\n" + "".join(f"{DAYS[day]},0050,{close}\n" for day, close in rows)


def drop(path, text, modified):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    os.utime(path, (modified, modified))


def closes(fetch):
    return [close for _, close in fetch.rows("prices", "date", "close")]


def downloaded(fetch):
    return [path.name for path in fetch.home.root.glob("fetched/*/files/*/*")]


def test_a_folder_gives_its_new_and_changed_files_and_the_later_file_wins(fetch):
    folder = fetch.home.root / "drop"
    fetch.sources('[drop]\ntype = "files"\ntables = ["prices"]\npath = "drop"')
    with pytest.raises(UnavailableError, match="matches no file"):
        fetch()
    drop(folder / "z.csv", prices((0, 10), (1, 99)), 1000)
    drop(folder / "a.csv", prices((1, 11)), 2000)
    drop(folder / "next.csv.part", prices((2, 1)), 3000)
    assert "Later files correct 1 row" in fetch()
    assert closes(fetch) == [10, 11]
    assert fetch() == "drop: nothing new"
    drop(folder / "a.csv", prices((1, 11), (2, 12)), 4000)
    fetch()
    assert (closes(fetch), downloaded(fetch)) == ([10, 11, 12], ["a.csv"])


def test_replace_drops_the_rows_that_the_source_has_dropped(fetch, tmp_path):
    fetch.sources(f'[all]\ntype = "files"\ntables = ["prices"]\npath = "{tmp_path}/*.csv"\nreplace = true')
    drop(tmp_path / "a.csv", prices((0, 10)), 1000)
    drop(tmp_path / "b.csv", prices((1, 11)), 1000)
    fetch()
    (tmp_path / "a.csv").unlink()
    fetch()
    assert closes(fetch) == [11]


def test_a_bucket_gives_its_new_objects_and_its_keys_stay_secret(fetch, monkeypatch, caplog):
    boto3, moto = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    server = moto.ThreadedMotoServer(LOOPBACK, 0, verbose=False)
    server.start()
    try:
        endpoint = f"http://{LOOPBACK}:{server.get_host_and_port()[1]}"
        for name, value in {"AWS_ENDPOINT_URL": endpoint, "KEY": "dummy-key", "SECRET": "dummy-secret"}.items():
            monkeypatch.setenv(name, value)
        options = f'options = {{ endpoint_url = "{endpoint}", key = "${{KEY}}", secret = "${{SECRET}}" }}'
        fetch.sources(f'[lake]\ntype = "files"\ntables = ["prices"]\npath = "s3://market/eod/*.csv"\n{options}')
        with pytest.raises(UnavailableError, match="matches no file"):
            fetch()
        s3 = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        s3.create_bucket(Bucket="market")
        s3.put_object(Bucket="market", Key="eod/1.csv", Body=prices((0, 10)))
        s3.put_object(Bucket="market", Key="eod/2.csv", Body=prices((1, 11)))
        with caplog.at_level(logging.DEBUG, "botocore"):
            fetch()
        assert fetch() == "lake: nothing new"
        s3.put_object(Bucket="market", Key="eod/2.csv", Body=prices((1, 12)))
        fetch()
    finally:
        server.stop()
    assert (closes(fetch), downloaded(fetch)) == ([10, 12], ["2.csv"])
    assert ("${KEY}" in caplog.text, "dummy-" in caplog.text, fetch.holds("dummy-")) == (True, False, [])


@pytest.fixture(scope="module")
def port():
    pytest.importorskip("psycopg")
    with postgres(PASSWORD) as port:
        yield port


@pytest.fixture
def database(port, monkeypatch):
    import psycopg

    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    login = {"host": LOOPBACK, "port": port, "user": "feed", "password": PASSWORD, "dbname": "postgres"}
    with psycopg.connect(**login, autocommit=True) as connection:
        connection.execute("DROP TABLE IF EXISTS eod; CREATE TABLE eod (date date, ticker text, close numeric(12, 4))")
        connection.execute("INSERT INTO eod VALUES (%s, '0050', 10.125), (%s, '0050', 11)", DAYS[:2])
        yield connection


def sql(port, query="SELECT * FROM eod WHERE date >= :since AND ticker LIKE '00%'", more=""):
    address = f"postgresql://feed:${{DB_PASSWORD}}@{LOOPBACK}:{port}/postgres"
    return f'[db]\ntype = "sql"\ntables = ["prices"]\ndatabase = "{address}"\nquery = "{query}"\n{more}'


def test_postgres_is_asked_from_the_overlap_on(fetch, port, database):
    fetch.sources(sql(port))
    fetch()
    database.execute("UPDATE eod SET close = close + 1")
    database.execute("INSERT INTO eod VALUES (%s, '0050', 13)", [DAYS[2]])
    fetch()
    assert fetch.rows("prices", "ticker", "close") == [("0050", 10.125), ("0050", 12), ("0050", 13)]
    assert fetch.holds("w0rd") == []


@pytest.mark.parametrize(
    ("query", "more", "fault", "words"),
    [
        ("SELECT * FROM nowhere", "", InputError, '"nowhere" does not exist.*Correct its query'),
        ("DELETE FROM eod RETURNING *", "", InputError, "read-only"),
        ("SELECT pg_sleep(60)", "timeout = 0.3\nretries = 0", UnavailableError, "timeout"),
        ("SELECT * FROM eod WHERE false", "", UnavailableError, "no rows"),
    ],
)
def test_a_query_that_fails_says_why_and_changes_nothing(fetch, port, database, query, more, fault, words):
    fetch.sources(sql(port, query, more))
    with pytest.raises(fault, match=words):
        fetch()
    assert (fetch.version, database.execute("SELECT count(*) FROM eod").fetchone()) == (None, (2,))


def test_a_wrong_password_is_not_repeated(fetch, port, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", "mistaken")
    fetch.sources(sql(port, more="retries = 0"))
    with pytest.raises(IndexFundError, match="password authentication failed") as failure:
        fetch()
    assert ("mistaken" in str(failure.value), fetch.holds("mistaken")) == (False, [])


def test_sqlite_is_read_but_never_created(fetch):
    query = "SELECT * FROM eod WHERE date >= :since"
    fetch.sources(f'[db]\ntype = "sql"\ntables = ["prices"]\ndatabase = "sqlite:///eod.db"\nquery = "{query}"')
    with pytest.raises(UnavailableError, match="unable to open"):
        fetch()
    with closing(sqlite3.connect(fetch.home.root / "eod.db")) as database:
        database.executescript(f"CREATE TABLE eod AS SELECT '{DAYS[0]}' date, '0050' ticker, 10.5 close")
    fetch()
    assert closes(fetch) == [10.5]
