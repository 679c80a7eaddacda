import asyncio
import importlib
import pkgutil
import shutil
import subprocess
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path

import pytest

from indexfund.cli.main import main
from tests.operations import write_fund


@pytest.mark.parametrize(
    ("calendar", "year", "expected"),
    [
        ("XNYS", 2018, ["2018-01-31T16:30:00-05:00", "2018-02-28T16:30:00-05:00", "2018-03-29T16:30:00-04:00"]),
        ("XTAI", 2017, ["2017-01-24T14:00:00+08:00", "2017-02-24T14:00:00+08:00", "2017-03-31T14:00:00+08:00"]),
        (None, 2018, ["2018-02-01T00:30:00+00:00", "2018-03-01T00:30:00+00:00", "2018-03-31T00:30:00+00:00"]),
    ],
)
def test_prefects_scheduler_reads_one_run_a_month_from_the_rule(prefect_api, calendar, year, expected):
    from prefect.server.schemas.schedules import RRuleSchedule

    from indexfund.deployments.definitions import MONTHS_SCHEDULED, month_end_schedules
    from indexfund.deployments.timing import Timing

    (schedule,) = month_end_schedules(calendar, Timing(), datetime(year, 1, 15, tzinfo=UTC))
    rule = RRuleSchedule(rrule=schedule.rrule, timezone=schedule.timezone)
    instants = asyncio.run(rule.get_dates(n=100, start=datetime(year - 1, 1, 1, tzinfo=UTC)))
    assert len(instants) == MONTHS_SCHEDULED
    assert [instant.isoformat() for instant in instants[:3]] == expected


@pytest.mark.parametrize(
    ("arguments", "variables", "message"),
    [
        (["--host", "192.0.2.1"], {}, "Set a password first"),
        ([], {"PREFECT_API_AUTH_STRING": "no-colon"}, "user:password"),
        (["--webhook", "hooks.example/s3cret"], {}, "must start with http"),
        (["--webhook", "nosuchservice://s3cret"], {}, "one of Apprise's services"),
        (["--heartbeat", "s3cret"], {}, "must start with http"),
        (["--host", "192.0.2.1"], {"PREFECT_API_URL": "unused"}, "Set a password first"),
    ],
)
def test_serve_refuses_before_it_starts_anything(tmp_path, monkeypatch, capsys, arguments, variables, message):
    for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "PREFECT_SERVER_API_AUTH_STRING"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    fund_file = write_fund(tmp_path, extra="")
    assert main(["serve", str(fund_file), "--home", str(tmp_path / "home"), "--port", "0", *arguments]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "s3cret" not in error
    assert not (tmp_path / "home" / "prefect").exists()


def test_serve_refuses_a_platform_without_signals(tmp_path, monkeypatch, capsys):
    monkeypatch.delattr("signal.pthread_sigmask")
    assert main(["serve", str(write_fund(tmp_path)), "--home", str(tmp_path / "home")]) == 2
    assert "works on Linux and macOS" in capsys.readouterr().err


def test_each_file_in_flows_defines_a_flow_and_the_first_releases_entrypoints_load(prefect_api):
    from prefect import Flow
    from prefect.flows import load_flow_from_entrypoint

    from indexfund import flows

    for found in pkgutil.iter_modules(flows.__path__, "indexfund.flows."):
        things = vars(importlib.import_module(found.name)).values()
        assert any(isinstance(thing, Flow) and thing.fn.__module__ == found.name for thing in things), found.name
    stored = {
        "inbox.inbox": ("inbox", {"home", "settle_seconds"}),
        "monitor.health_check": ("health-check", {"home"}),
        "monthly.monthly_rebalance": ("monthly-rebalance", {"home", "fund_file", "wait_minutes"}),
        "on_demand.backfill_on_demand": ("backfill-on-demand", {"home", "fund_file"}),
    }
    for entrypoint, (name, parameters) in stored.items():
        flow = load_flow_from_entrypoint(f"indexfund.flows.{entrypoint}")
        assert flow.name == name
        assert set(flow.parameters.required) <= parameters <= set(flow.parameters.properties)


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is absent")
def test_the_alert_rules_fire_when_they_should(tmp_path):
    for file in (
        resources.files("indexfund.deployments") / "alert-rules.yml",
        Path(__file__).with_name("rule-cases.yml"),
    ):
        shutil.copy(file, tmp_path)
    for command in (["check", "rules", "alert-rules.yml"], ["test", "rules", "rule-cases.yml"]):
        done = subprocess.run(["promtool", *command], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
