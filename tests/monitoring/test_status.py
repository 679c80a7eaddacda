import json
import resource
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from prometheus_client.parser import text_string_to_metric_families

from indexfund.cli.main import main
from indexfund.fund.export import live_result
from indexfund.fund.live import LiveFund
from indexfund.market.store import load_market
from indexfund.monitoring.display import as_table
from indexfund.monitoring.figures import stale_on
from indexfund.monitoring.health import Disk, check_health
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.problems import find_problems
from indexfund.monitoring.runs import recorded
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund_file import load_fund
from indexfund.solvers.licence import Licence
from indexfund.sources.config import load_sources, sources_file
from indexfund.sources.state import record_failure
from tests.operations import DECEMBER, FEBRUARY, JANUARY, MARCH, book, store, write_fund


def at(day, hour=12):
    return datetime(day.year, day.month, day.day, hour, tzinfo=UTC)


def kinds(home, now):
    return [problem.kind for problem in find_problems(check_health(home, now=now))]


def served(home, through, booked=(), name="core", extra='calendar = "XNYS"', **plan):
    fund_file = write_fund(home.root.parent, name, extra)
    store(home, through)
    for day in booked:
        book(home, fund_file, day)
    save_plan(home, Plan(fund_files={name: fund_file}, **plan))
    return fund_file


def fail(home, job="rebalance", fund="core"):
    with pytest.raises(InputError), recorded(home, job, fund):
        raise InputError("Line 7 is wrong.")


def test_the_figures_are_those_of_the_books(home):
    fund_file = served(home, date(2018, 2, 9), [DECEMBER, JANUARY])
    result = live_result(LiveFund.open(home, load_fund(fund_file)), load_market(home))
    for _ in ("worked out", "kept"):
        (fund,) = check_health(home).funds
        assert (fund.last_rebalance, fund.next_rebalance.day) == (JANUARY, FEBRUARY)
        assert (fund.value, fund.cash) == (result.nav["nav"][-1], result.nav["cash"][-1])
        assert fund.tracking_error == pytest.approx(result.summary["tracking_error"])
    assert kinds(home, at(date(2018, 2, 12))) == []


def test_a_held_stock_without_a_quote_is_frozen_but_late_prices_freeze_nothing(home):
    fund_file = served(home, JANUARY, [JANUARY])
    held = LiveFund.open(home, load_fund(fund_file)).decisions[0].trades[0].ticker
    store(home, date(2018, 2, 2), ["index"])
    assert check_health(home).funds[0].frozen == []
    store(home, date(2018, 2, 2), ["prices"], keep=pl.col("ticker") != held)
    assert check_health(home).funds[0].frozen == [held]


def test_tracking_is_judged_by_the_fund_file_as_it_is_now(home):
    served(home, JANUARY, [DECEMBER, JANUARY])
    realised = check_health(home).funds[0].tracking_error
    for limit, expected in ((realised * 1.01, []), (realised * 0.99, ["tracking_breach"])):
        write_fund(home.root.parent, extra=f"[alerts]\ntracking_error = {limit}")
        assert kinds(home, at(JANUARY, 23)) == expected


def test_data_goes_stale_by_trading_days():
    assert stale_on(date(2018, 2, 2), 3) == date(2018, 2, 9)
    assert stale_on(date(2017, 1, 24), 3, "XTAI") == date(2017, 2, 8)  # shut from 25 January to 1 February
    assert stale_on(date(2018, 2, 2), 3, frequency=52) == date(2018, 2, 16)


def test_stale_data_is_a_problem_unless_the_market_is_history(home, capsys):
    served(home, JANUARY, [JANUARY])
    assert kinds(home, at(date(2018, 2, 6))) == []
    assert kinds(home, at(date(2018, 2, 7))) == ["data_stale"]
    assert main(["status", "--home", str(home.root)]) == 1
    assert f"missing the prices of {FEBRUARY}" in " ".join(capsys.readouterr().out.split())
    assert main(["status", "--home", str(home.root), "--stale-after", "never"]) == 0


def test_a_month_is_due_after_the_close_and_overdue_twelve_hours_later(home):
    served(home, date(2018, 3, 28), [FEBRUARY], stale_after=None)
    due = check_health(home).funds[0].next_rebalance
    assert (due.day, due.close) == (MARCH, at(MARCH, 20))
    assert [due.is_due(moment) for moment in (at(MARCH, 19), at(MARCH, 20), at(date(2026, 1, 5)))] == [
        False,
        True,
        False,  # history, for which no prices are awaited
    ]
    assert kinds(home, due.close + timedelta(hours=11)) == []
    assert kinds(home, due.close + timedelta(hours=13)) == ["run_overdue"]
    store(home, MARCH)
    due = check_health(home).funds[0].next_rebalance
    assert [due.is_due(moment) for moment in (at(MARCH, 19), at(date(2026, 1, 5)))] == [False, True]


def test_without_a_calendar_the_next_months_data_reveals_a_holiday(home):
    served(home, MARCH, [FEBRUARY], extra="")
    assert check_health(home).funds[0].next_rebalance.day == date(2018, 3, 30)
    store(home, date(2018, 4, 2))
    assert check_health(home).funds[0].next_rebalance.day == MARCH


@pytest.mark.parametrize(
    ("first_day", "expected"),
    [(None, FEBRUARY), (date(2018, 1, 1), JANUARY), (date(2018, 3, 1), MARCH), (date(2018, 3, 30), date(2018, 4, 30))],
)
def test_where_a_new_fund_starts(home, first_day, expected):
    served(home, date(2018, 3, 9), first_day=first_day)
    assert check_health(home).funds[0].next_rebalance.day == expected


def test_a_failure_is_a_problem_until_that_job_succeeds_or_it_is_cleared(home):
    served(home, JANUARY, [JANUARY], stale_after=None)
    fail(home)
    with recorded(home, "rebalance", "another"), recorded(home, "ingest"):
        pass
    assert kinds(home, at(JANUARY)) == ["run_failed"]
    with recorded(home, "rebalance", "core"):
        pass
    assert kinds(home, at(JANUARY)) == []
    assert check_health(home).failures[-1].cause == "Line 7 is wrong."
    fail(home, "ingest", None)
    assert main(["status", "--home", str(home.root)]) == 1
    assert main(["status", "--home", str(home.root), "--clear"]) == 0


def test_a_run_under_way_is_no_crash_and_a_stop_on_request_no_failure(home):
    def interrupted_run():
        with recorded(home, "ingest"):
            health = check_health(home)
            assert ([run.job for run in health.runs], health.failures) == (["ingest"], [])
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted_run()
    health = check_health(home)
    assert (health.runs, health.failures) == ([], [])


def test_a_damaged_fund_is_named_and_hides_no_other(home):
    served(home, JANUARY, [JANUARY], stale_after=None)
    book(home, write_fund(home.root.parent, "other"), JANUARY)
    (entry,) = home.fund("other").glob("journal/*/entry.json")
    entry.write_text("{")
    health = check_health(home)
    (problem,) = find_problems(health)
    assert (problem.kind, problem.fund, [fund.name for fund in health.funds]) == ("unreadable", "other", ["core"])
    assert str(entry) in problem.cause


@pytest.mark.parametrize(("solver", "days", "expected"), [("gurobi", 30, 1), ("gurobi", 31, 0), ("auto", 1, 0)])
def test_a_licence_near_its_end_matters_to_a_fund_that_needs_it(home, solver, days, expected):
    served(home, date(2018, 1, 9), extra=f'solver = "{solver}"', first_day=JANUARY, stale_after=None)
    health = check_health(home)
    health.licence = Licence(health.now.date() + timedelta(days), size_limited=False)
    assert [problem.kind for problem in find_problems(health)] == ["licence"] * expected


def test_prometheus_and_json_carry_the_same_figures_for_any_name(home, capsys):
    name = 'a "fund" \\ 基金 {x}'
    served(home, JANUARY, [DECEMBER, JANUARY], name=name)
    assert main(["status", "--home", str(home.root), "--json"]) == 1
    document = json.loads(capsys.readouterr().out)
    assert main(["status", "--home", str(home.root), "--prometheus"]) == 1
    families = text_string_to_metric_families(capsys.readouterr().out)
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert (samples["indexfund_healthy",], document["healthy"]) == (0, False)
    assert samples["indexfund_problems", "data_stale"] == len(document["problems"]) == 1
    assert samples["indexfund_fund_cash", name] == document["funds"][0]["cash"]
    assert samples["indexfund_fund_tracking_error_ratio", name] == document["funds"][0]["tracking_error"]


def test_status_imports_no_prefect_and_creates_no_home(home, tmp_path):
    served(home, JANUARY, [JANUARY], extra="")
    calls = "; ".join(f"main(['status', '--home', {str(root)!r}])" for root in (home.root, tmp_path / "absent"))
    script = f"import sys; from indexfund.cli.main import main; {calls}; sys.exit('prefect' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "no market data" in done.stdout
    assert not (tmp_path / "absent").exists()


def test_the_runbook_covers_every_kind_of_problem(request):
    from indexfund.monitoring.problems import KINDS

    runbook = (request.config.rootpath / "docs" / "runbook.md").read_text()
    assert [kind for kind in KINDS if f"\n## {kind}\n" not in runbook] == []


@pytest.mark.parametrize(("solver", "probes"), [("highs", 0), ("auto", 1)])
def test_gurobi_is_started_only_for_a_fund_that_may_use_it(home, monkeypatch, solver, probes):
    calls = []
    monkeypatch.setattr("indexfund.monitoring.health.gurobi_licence", lambda: calls.append(1))
    served(home, JANUARY, extra=f'solver = "{solver}"')
    assert ("Gurobi" in as_table(check_health(home), []), len(calls)) == (bool(probes), probes)


def test_a_fund_outside_its_calendars_range_gets_a_note_and_no_problem(home):
    served(home, JANUARY, [JANUARY], extra='calendar = "XSAU"', stale_after=None)  # which starts in 2021
    health = check_health(home, now=at(JANUARY))
    assert find_problems(health) == []
    assert "The calendar XSAU starts on" in as_table(health, [])


def test_a_disk_that_is_low_and_then_full_is_one_problem(home):
    served(home, JANUARY, [JANUARY], extra="", stale_after=None)
    health, keys = check_health(home, now=at(JANUARY)), []
    for free, total in ((40e9, 1e12), (1e9, 10e9), (4e9, 100e9), (150e6, 1e9)):
        health.disk = Disk(int(free), int(total), None)
        keys.append([problem.key for problem in find_problems(health)])
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limit[1]))
    try:
        (full,) = find_problems(check_health(home, now=at(JANUARY)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert (full.kind, full.title) == ("disk_full", "the disk is full")
    assert keys == [[], [], [full.key], [full.key]]


def test_a_source_that_stays_down_is_one_problem(home):
    served(home, JANUARY, [JANUARY], extra="", stale_after=None)
    sources_file(home).write_text('[vendor]\ntype = "files"\npath = "drop/*.csv"\ntables = ["prices"]\n')
    keys = []
    for attempt in range(4):
        record_failure(home, load_sources(home)[0], f"No answer to attempt {attempt}.", is_final=False)
        keys.append([problem.key for problem in find_problems(check_health(home, now=at(JANUARY)))])
    assert keys[:2] == [[], []]
    assert keys[2] == keys[3]
    assert kinds(home, at(JANUARY)) == ["source_down"]
