"""The deployed flows, called directly on the shared server."""

import os
from datetime import date, timedelta

import polars as pl
import pytest

from indexfund.market.store import load_market
from indexfund.monitoring.health import check_health
from indexfund.monitoring.inbox import arrivals, files_set_aside
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.problems import find_problems
from indexfund.monitoring.runs import recorded
from indexfund.schemas.errors import InputError, PricesNotReadyError
from indexfund.storage.home import Home
from tests.operations import DECEMBER, JANUARY, book, booked_days, deliver, listening_webhook, store, tables, write_fund


@pytest.fixture
def home(prefect_api, tmp_path, monkeypatch):
    home = Home.open(tmp_path / "home")
    save_plan(home, Plan(stale_after=None))
    monkeypatch.setenv("INDEXFUND_WEBHOOK_URL", "")
    return home


def kinds(home):
    return [problem.kind for problem in find_problems(check_health(home))]


def test_the_inbox_stores_the_good_files_among_bad_ones_and_the_later_of_two_that_disagree(home):
    from indexfund.flows.inbox import inbox

    deliver(home.inbox, DECEMBER)
    ticker = tables()["prices"]["ticker"][0]
    files = {
        "empty.csv": "",
        "negative.csv": f"date,ticker,close\n{DECEMBER},{ticker},-5\n",
        "sectors/any name.csv": f"ticker,sector\n{ticker},Energy\n",
        "correction.csv": f"date,ticker,close\n{DECEMBER},{ticker},12.5\n",
    }
    for name, text in files.items():
        (home.inbox / name).parent.mkdir(exist_ok=True)
        (home.inbox / name).write_text(text)
    os.utime(home.inbox / f"prices-{DECEMBER}.csv", (0, 0))
    assert inbox(str(home.root), 0, return_state=True).is_failed()
    market = load_market(home)
    assert market.closes[-1, market.columns[ticker]] == 12.5
    assert "sectors" in market.tables
    assert (arrivals(home), [bad.name for bad in files_set_aside(home)]) == ([], ["empty.csv", "negative.csv"])
    assert kinds(home) == ["file_rejected"]


def test_part_of_a_days_prices_is_not_traded_on(home):
    from indexfund.flows.monthly import monthly_rebalance

    fund_file = write_fund(home.root.parent)
    absent = tables()["prices"]["ticker"].unique().sort()[:5].to_list()
    store(home, JANUARY, ["index"])
    store(home, JANUARY, ["prices"], keep=(pl.col("date") < JANUARY) | ~pl.col("ticker").is_in(absent))
    with pytest.raises(PricesNotReadyError, match=absent[0]):
        monthly_rebalance(str(fund_file), str(home.root), 0)
    assert (booked_days(home, fund_file), kinds(home)) == ([], ["prices_late"])


def test_a_failure_by_hand_counts_but_a_dry_run_does_not_and_a_broken_report_hides_no_booking(home):
    from indexfund.flows.rebalance import rebalance

    fund_file = write_fund(home.root.parent)
    store(home, JANUARY)
    for dry_run, expected in ((True, []), (False, ["run_failed"])):
        with pytest.raises(InputError):
            rebalance(str(fund_file), str(home.root), date(2018, 1, 10), dry_run)
        assert kinds(home) == expected
    (page := home.fund("core") / "report.html").mkdir()
    done = rebalance(str(fund_file), str(home.root))
    assert (done.orders.exists(), done.report, kinds(home)) == (True, None, [])
    page.rmdir()
    again = rebalance(str(fund_file), str(home.root))
    assert again.already_booked
    assert again.report.is_file()


def test_an_alert_is_retried_until_delivered_then_sent_once_and_again_only_if_the_problem_returns(home, caplog):
    from indexfund.flows.monitor import health_check
    from indexfund.orchestration.alerts import send_alerts, set_webhook

    def fail():
        with pytest.raises(InputError), recorded(home, "ingest"):
            raise InputError("{{address}} is no date.")

    store(home, DECEMBER)
    fail()
    with listening_webhook() as webhook:
        set_webhook(home, webhook.url)
        webhook.status = 500
        send_alerts(home)
        assert kinds(home) == ["run_failed", "alert_undelivered"]
        assert webhook.token not in caplog.text + check_health(home).undelivered
        webhook.status = 200
        assert health_check(str(home.root), return_state=True).name == "Unhealthy"
        fail()
        send_alerts(home)
        assert (len(webhook.alerts), kinds(home)) == (1, ["run_failed"])
        assert "Cause: {{address}} is no date." in webhook.alerts[0]["body"]
        with recorded(home, "ingest"):
            pass
        send_alerts(home)
        fail()
        send_alerts(home)
        assert [message["event"] for message in webhook.messages] == ["problem", "cured", "problem"]


def test_a_notification_block_of_another_type_gets_alerts_by_its_name(home):
    from prefect.blocks.notifications import MattermostWebhook

    from indexfund.orchestration.alerts import BLOCK_NAME, send_alerts

    with listening_webhook() as webhook:
        MattermostWebhook(hostname="127.0.0.1", port=webhook.server_port, token=webhook.token).save(BLOCK_NAME)
        try:
            send_alerts(home)
        finally:
            MattermostWebhook.delete(BLOCK_NAME)
    (alert,) = webhook.messages
    assert "no market data" in alert["text"]


def test_an_address_of_apprise_gets_its_services_own_format(home):
    from indexfund.orchestration.alerts import send_alerts, set_webhook
    from indexfund.orchestration.channels import channel_at

    with listening_webhook() as chat, listening_webhook() as plain:
        set_webhook(home, f"json://127.0.0.1:{chat.server_port}/{chat.token} {plain.url}")
        send_alerts(home)
    (other,), (alert,) = chat.messages, plain.messages
    assert (other["title"], other["message"], other["type"]) == (alert["subject"], alert["body"], "failure")
    assert "Teams" in channel_at("https://a.logic.azure.com/workflows/b/triggers/manual/paths/invoke?sig=c").name
    assert alert["text"] == f"{alert['subject']}\n{alert['body']}"
    assert channel_at("https://chat.googleapis.com/v1/spaces/a/messages?key=k&token=t").name.startswith("Google Chat")
    assert channel_at("https://chat.example.com/hooks/t").name.startswith("webhook")


def test_a_problem_that_changes_its_cause_or_cannot_be_checked_is_not_called_cured(home):
    from indexfund.orchestration.alerts import send_alerts, set_webhook

    store(home, DECEMBER)
    with listening_webhook() as webhook:
        set_webhook(home, webhook.url)
        for cause in ("One fault.", "Another."):
            with pytest.raises(InputError), recorded(home, "ingest"):
                raise InputError(cause)
            send_alerts(home)
        (record,) = home.root.glob("monitoring/failures/*.json")
        record.write_text("damaged")
        send_alerts(home)
    assert [message["event"] for message in webhook.messages] == ["problem"] * 3


def test_a_failed_month_is_red_once_and_still_raises(home):
    from prefect.client.orchestration import get_client

    from indexfund.flows.monthly import monthly_rebalance
    from indexfund.orchestration.paging import flow_runs

    store(home, DECEMBER)
    with pytest.raises(InputError, match="window"):
        monthly_rebalance(str(write_fund(home.root.parent, "too-long", window=5_000)), str(home.root), 0)
    with get_client(sync_client=True) as client:
        assert [run.state.name for run in flow_runs(client, name={"like_": "too-long"})] == ["Stopped", "Failed"]
    assert kinds(home) == ["run_failed"]


def test_only_the_homes_own_idle_runs_are_pruned(home, tmp_path):
    from prefect.client.orchestration import get_client

    from indexfund.flows.inbox import inbox
    from indexfund.flows.monitor import health_check
    from indexfund.orchestration.paging import flow_runs
    from indexfund.tasks.upkeep import prune_idle_runs

    def kept():
        with get_client(sync_client=True) as client:
            return [run.state.name for run in flow_runs(client, id={"any_": ids})]

    states = [inbox(str(root), return_state=True) for root in (home.root, tmp_path / "other")]
    ids = [state.state_details.flow_run_id for state in (*states, health_check(str(home.root), return_state=True))]
    assert kept() == ["Skipped", "Skipped", "Unhealthy"]
    prune_idle_runs(str(home.root), timedelta(0))
    assert kept() == ["Skipped", "Unhealthy"]


def test_a_backfill_on_demand_needs_no_parameter_and_leaves_the_live_fund_alone(home):
    from indexfund.flows.on_demand import backfill_on_demand
    from indexfund.fund.results import read_summary

    fund_file = write_fund(home.root.parent)
    store(home, JANUARY)
    book(home, fund_file, JANUARY)
    out = backfill_on_demand(str(fund_file), str(home.root), settings=["max_stocks=3"])
    summary = read_summary(home.root / out)
    assert (summary["start"], summary["end"], summary["settings"]["max_stocks"]) == ("2017-11-30", str(JANUARY), 3)
    assert booked_days(home, fund_file) == [JANUARY]
