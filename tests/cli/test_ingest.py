from unittest.mock import DEFAULT, Mock

import polars as pl
import pytest

from indexfund.cli.main import main
from indexfund.market.store import latest_version
from indexfund.market.synthetic import synthetic_tables
from indexfund.storage.home import Home
from tests.market.feeds import ingest, scaled

TABLES = synthetic_tables(20, 100, 0)
DAYS, A, B, when = TABLES["index"]["date"].to_list(), "SYN0001", "SYN0002", pl.col("date")
SPLIT = scaled(TABLES["prices"], A, 0.5, when >= DAYS[70])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main(["--home", "home", *map(str, words)])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return run


def data_check_artifacts():
    from prefect import get_client
    from prefect.client.schemas.filters import ArtifactFilter

    with get_client(sync_client=True) as client:
        return client.read_artifacts(artifact_filter=ArtifactFilter(key={"any_": ["data-checks"]}))


def test_ingest_stores_names_the_findings_and_leaves_them_as_an_artifact(run, prefect_api):
    SPLIT.filter(when < DAYS[50]).write_csv("early.csv")
    SPLIT.filter(when >= DAYS[50]).write_csv("late.csv")
    TABLES["index"].write_csv("index.csv")
    status, printed = run("ingest", "--prices", "early.csv", "--prices", "late.csv", "--index", "index.csv")
    assert status == 0
    assert all(words in printed for words in ("2,000 new", "2-for-1", "indexfund accept", "version 1"))
    assert any(f"{A} went from" in artifact.data for artifact in data_check_artifacts())


def test_a_bad_row_exits_2_with_its_line_and_is_read_only_once(run, prefect_api, monkeypatch):
    from indexfund.tasks import ingest as tasks

    scaled(SPLIT, B, -1, when == DAYS[1]).write_csv("prices.csv")
    status, printed = run("ingest", "--prices", "prices.csv")
    assert status == 2
    assert f"prices.csv, line 23: date {DAYS[1]}, ticker {B}" in printed
    assert latest_version(Home.locate("home")) is None

    monkeypatch.setattr(tasks, "read_files", reads := Mock(wraps=tasks.read_files))
    assert run("ingest", "--members", "prices.csv")[0] == 2
    assert reads.call_count == 1


@pytest.mark.parametrize(("words", "cause"), [([], "at least one table"), (["--prices", "absent.csv"], "absent.csv")])
def test_a_plain_mistake_fails_before_anything_starts(run, tmp_path, words, cause):
    status, printed = run("ingest", *words)
    assert (status, cause in printed, (tmp_path / "home").exists()) == (2, True, False)


def test_accept_lists_takes_one_and_takes_all_up_to_a_day(run):
    faulty = scaled(scaled(SPLIT, B, 10, when == DAYS[40]), B, 100, when >= DAYS[90])
    ingest(Home.open("home"), TABLES | {"prices": faulty})
    assert "3 open findings" in run("accept")[1]
    status, printed = run("accept", A, "--date", DAYS[69])
    assert (status, f"dated {DAYS[70]}" in printed) == (2, True)
    assert run("accept", "--all")[0] == run("accept", "NOPE", "--date", DAYS[70])[0] == 2
    assert f"Accepted: {A}" in run("accept", A, "--date", DAYS[70])[1]
    assert "1 finding accepted" in run("accept", "--all", "--date", DAYS[80])[1]
    assert run("accept")[1].splitlines()[1].startswith(f"{DAYS[90]}  suspect  {B}")


def test_accept_takes_a_finding_that_only_a_rebalance_on_that_day_meets(run):
    members = TABLES["members"].filter(pl.col("ticker") != A)  # so the index cannot tell
    ingest(
        Home.open("home"), TABLES | {"prices": scaled(TABLES["prices"], A, 1.5, when >= DAYS[70]), "members": members}
    )
    assert "0 open findings" in run("accept")[1]
    assert "no later close confirms it" in run("accept", A, "--date", DAYS[70])[1]


def test_a_failure_of_the_system_is_retried(run, prefect_api, monkeypatch):
    from indexfund.tasks import ingest as tasks

    TABLES["index"].write_csv("index.csv")
    monkeypatch.setattr(tasks.read, "retry_delay_seconds", 0)
    monkeypatch.setattr(tasks, "read_files", Mock(wraps=tasks.read_files, side_effect=[OSError("drive away"), DEFAULT]))
    assert "Stored as version 1" in run("ingest", "--index", "index.csv")[1]
