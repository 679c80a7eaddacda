"""The command, for one fund and for a grid: what it writes, reruns, keeps and refuses."""

import json
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest

from indexfund.fund import replay as replaying
from indexfund.fund.results import read_summary
from indexfund.research import run
from indexfund.research.outcome import note_lines
from indexfund.storage.atomic import locked
from tests.research.synthetic import END, MONTHS, START, TABLES, assert_same_tables, plain_replay, stamps

OUT = Path("out")
GRID = ("--grid", "max_stocks=4,8")


class Decisions(list):
    """The problems decided in this process. `fault` may raise in place of one."""

    fault = staticmethod(lambda problem: None)


@pytest.fixture
def decided(monkeypatch):
    decide, seen = replaying.decide, Decisions()

    def watched(problem):
        seen.fault(problem)
        seen.append(problem)
        return decide(problem)

    monkeypatch.setattr(replaying, "decide", watched)
    return seen


@pytest.fixture
def no_prefect(monkeypatch):
    """Call it, and any later start of Prefect fails the test."""
    return lambda: monkeypatch.setattr(
        "indexfund.orchestration.runtime.prefect_running", lambda home: pytest.fail("started")
    )


def interrupt(backfill, decided, *words, after):
    def press_ctrl_c(problem):
        if len(decided) == after:
            raise KeyboardInterrupt

    decided.fault = press_ctrl_c
    backfill(*words, status=130)
    del decided.fault, decided[:]


def test_a_backfill_writes_its_result_and_the_same_request_changes_nothing(backfill, no_prefect, real_pages):
    first = backfill("--set", "costs.minimum_fee=20")
    assert_same_tables(OUT, plain_replay(**{"costs.minimum_fee": 20}))
    assert first.out.startswith(f"small: {MONTHS} rebalances")
    assert f"{MONTHS} of {MONTHS} rebalances" in first.err
    assert "\r" not in first.err
    assert "small" in (OUT / "report.html").read_text()
    assert not (OUT / ".unfinished").exists()
    assert not Path("indexfund-home/funds").exists()

    before = stamps(OUT)
    no_prefect()
    again = backfill("--set", "costs.minimum_fee=20")
    assert "nothing was run" in again.out
    assert again.out.splitlines()[:4] == first.out.splitlines()[:4]
    assert stamps(OUT) == before


def test_a_replaced_result_is_kept_unless_overwriting_is_asked_for(backfill):
    backfill()
    printed = backfill("--set", "max_stocks=4")
    assert "max_stocks (was 6) changed" in printed.err
    (kept,) = (OUT / ".earlier").iterdir()
    assert str(kept) in printed.out
    assert_same_tables(kept, plain_replay())
    assert_same_tables(OUT, plain_replay(max_stocks=4))

    printed = backfill("--set", "max_stocks=4", "--to", "2020-08-14", "--overwrite")
    assert "the dates changed" in printed.err
    assert "Overwrote 1 earlier result" in printed.out
    assert list((OUT / ".earlier").iterdir()) == [kept]


def test_only_a_change_to_the_data_replayed_runs_it_again(backfill, ingest):
    backfill()
    later = TABLES["prices"].filter(pl.col("date") > END).with_columns(pl.col("close") * 1.01)
    ingest(prices=pl.concat([later, later.tail(1).with_columns(ticker=pl.lit("NEW"))]))
    assert "nothing was run" in backfill().out

    ingest(prices=TABLES["prices"].filter(date=END).with_columns(pl.col("close") * 1.01))
    assert "the data changed" in backfill().err
    assert read_summary(OUT)["final_value"] > plain_replay().summary["final_value"]
    backfill("--data-version", "1")
    assert_same_tables(OUT, plain_replay())


def test_a_damaged_result_is_run_again_and_a_missing_report_is_redrawn(backfill, decided):
    backfill()
    (OUT / "report.html").unlink()
    backfill()
    assert (OUT / "report.html").exists()
    assert len(decided) == MONTHS
    (OUT / "trades.parquet").write_bytes(b"PAR1")
    assert "damaged" in backfill().err
    assert_same_tables(OUT, plain_replay())


def test_a_failed_report_does_not_hide_the_result(backfill, monkeypatch):
    monkeypatch.setattr(run, "write_report", lambda *_: 1 / 0)
    printed = backfill(status=1)
    assert "Tracking error" in printed.out
    assert "report.html: Unexpected ZeroDivisionError" in printed.err


@pytest.mark.parametrize(("harm", "reused"), [(None, 3), ("cut", 1), ("swapped", 1), ("newer", 1), ("settings", 0)])
def test_an_interrupted_backfill_goes_on_from_its_last_sound_month(backfill, decided, harm, reused):
    method = "largest" if harm else "goal"
    words = ("--set", f"method={method}")
    interrupt(backfill, decided, *words, after=3)
    assert not (OUT / "summary.json").exists()
    first, second, _ = sorted(OUT.glob(".unfinished/*/*.json"))
    harmed = {
        "cut": second.read_text()[:-200],
        "swapped": first.read_text(),
        "newer": json.dumps(json.loads(second.read_text()) | {"format_version": 99}),
    }
    second.write_text(harmed.get(harm) or second.read_text())
    window = 41 if harm == "settings" else 40
    backfill(*words, "--set", f"window={window}")
    assert len(decided) == MONTHS - reused
    assert_same_tables(OUT, plain_replay(method=method, window=window))
    assert not (OUT / ".unfinished").exists()


def test_a_grid_is_tabled_ranked_and_extended_without_redoing_anything(backfill, decided, real_pages):
    printed = backfill(*GRID)
    table = pl.read_parquet(OUT / "experiments.parquet")
    assert table.select("folder", "status", "error", "max_stocks", "costs.commission_bps").rows() == [
        ("max_stocks-4", "finished", None, 4, 5.0),
        ("max_stocks-8", "finished", None, 8, 5.0),
    ]
    for row in table.iter_rows(named=True):
        assert row["tracking_error"] == read_summary(OUT / row["folder"])["tracking_error"]
    best = table.sort("tracking_error").row(0, named=True)
    assert printed.out.splitlines()[2].split()[:3] == ["1", str(best["max_stocks"]), f"{best['tracking_error']:.2%}"]
    assert (OUT / "report.html").exists()

    before = stamps(OUT)
    assert "nothing was run" in backfill(*GRID).out
    assert stamps(OUT) == before

    printed = backfill(*GRID, "--grid", "window=40,50")
    assert [problem.fund.window for problem in decided] == [40] * 2 * MONTHS + [50] * 2 * MONTHS
    assert "2 folders of other grids" in printed.out
    for folder, count, window in pl.read_parquet(OUT / "experiments.parquet")["folder", "max_stocks", "window"].rows():
        assert_same_tables(OUT / folder, plain_replay(max_stocks=count, window=window))


def test_what_is_deleted_from_a_grid_is_made_again(backfill, decided):
    backfill(*GRID)
    table = pl.read_parquet(OUT / "experiments.parquet")
    (OUT / "experiments.parquet").unlink()
    shutil.rmtree(OUT / "max_stocks-4")
    backfill(*GRID)
    assert len(decided) == 3 * MONTHS
    assert pl.read_parquet(OUT / "experiments.parquet").equals(table)


def test_failing_combinations_do_not_stop_the_rest(backfill, decided):
    printed = backfill("--grid", "window=5000,40", "--grid", "capital=1,2e6", status=2)
    table = pl.read_parquet(OUT / "experiments.parquet")
    assert table["status"].to_list() == ["failed"] * 3 + ["finished"]
    assert table["error"][0].startswith("Too little history")
    assert table["error"][2] in printed.err
    assert "1 combination, " in printed.out

    decided.fault = lambda problem: 1 / (problem.fund.capital - 3e6)
    backfill("--grid", "window=40", "--grid", "capital=3e6,2e6", status=1)
    assert "ZeroDivisionError" in pl.read_parquet(OUT / "experiments.parquet")["error"][0]


def test_a_failed_combination_leaves_no_outdated_result_under_its_name(backfill):
    backfill(*GRID)
    backfill(*GRID, "--set", "capital=1", "--overwrite", status=2)
    assert sorted(path.name for path in OUT.glob("[!.]*")) == ["experiments.parquet"]
    assert_same_tables(next(OUT.glob(".earlier/max_stocks-4*")), plain_replay(max_stocks=4))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "max_stocks=0"], "max_stocks is 0"),
        (["--from", "2021-01-01"], "Swap the dates"),
        (["--grid", "window=900,1000"], "Too little history"),
        (["--workers", "0"], "at least 1"),
        (["--workers", "2", "--dask-address", "tcp://127.0.0.1:1"], "one of the two"),
        (["--data-version", "7"], "no version 7"),
        (["--home", "elsewhere"], "no market data yet"),
        (["--out", "fund.toml"], "is a file"),
        (["--out", "indexfund-home/funds/small", "--overwrite"], "own state"),
    ],
)
def test_a_bad_request_is_refused_before_prefect_starts(backfill, no_prefect, words, message):
    no_prefect()
    assert message in backfill(*words, status=2).err
    assert not OUT.exists()


def test_a_fit_beyond_the_size_limit_is_not_attempted(backfill, decided, no_prefect, monkeypatch):
    monkeypatch.setattr("indexfund.market.size.MAX_WINDOW_CELLS", 24 * 45)
    assert "window=50: A window of 50 days" in backfill("--grid", "window=40,50", status=2).err
    assert len(decided) == MONTHS
    no_prefect()
    assert "Set window to 45 or less" in backfill("--set", "window=50", "--out", "one", status=2).err


def test_dask_without_its_extra_names_the_remedy(backfill, no_prefect, monkeypatch):
    no_prefect()
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install '.[dask]'" in backfill("--dask-address", "tcp://127.0.0.1:1", status=2).err


@pytest.mark.parametrize("name", ["thesis.txt", "summary.json", "experiments.parquet", "run/summary.json"])
@pytest.mark.parametrize("words", [(), GRID])
def test_a_foreign_folder_is_left_untouched(backfill, name, words):
    (OUT / name).parent.mkdir(parents=True)
    (OUT / name).write_text("mine")
    before = sorted(OUT.rglob("*"))
    assert "Choose another --out" in backfill(*words, status=2).err
    assert sorted(OUT.rglob("*")) == before
    assert (OUT / name).read_text() == "mine"


def test_a_grid_and_a_single_result_never_share_a_folder(backfill, decided):
    interrupt(backfill, decided, *GRID, after=MONTHS + 1)
    assert "holds a grid" in backfill(status=2).err
    backfill("--out", "one")
    assert "holds a single result" in backfill(*GRID, "--out", "one", "--overwrite", status=2).err


def test_a_folder_that_another_process_is_writing_is_refused(backfill):
    with locked(OUT):
        assert "in use by another" in backfill(status=1).err
    assert not stamps(OUT)


def test_a_stale_sale_and_a_data_warning_are_listed():
    gone, odd = plain_replay().holdings["ticker"][:2]
    prices = TABLES["prices"].filter((pl.col("ticker") != gone) | (pl.col("date") <= pl.date(2020, 5, 5)))
    tick = (pl.col("ticker") == odd) & (pl.col("date") == START)
    tables = TABLES | {"prices": prices.with_columns(pl.col("close") * pl.when(tick).then(10).otherwise(1))}
    lines = note_lines(plain_replay(tables=tables).notes)
    assert gone in lines[lines.index("Sold without a quote:") + 1]
    assert any(odd in line for line in lines[lines.index("Data warnings:") :])
