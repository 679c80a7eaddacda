"""Four months in the life of two real services: one that never stops, and one that is down for three month-ends.

A server and a run each cost seconds, so the story is played once. Each fixture is a chapter, and returns what it saw.
"""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from importlib import resources
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pytest
from polars.testing import assert_frame_equal

from indexfund.fund.export import live_result
from indexfund.fund.live import LiveFund
from indexfund.market.exchange import last_trading_day
from indexfund.market.store import load_market
from indexfund.monitoring.health import check_health
from indexfund.monitoring.problems import find_problems
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home
from tests.deployments.serving import COMMAND, serving
from tests.operations import (
    DEADLINE_SECONDS,
    DECEMBER,
    FEBRUARY,
    JANUARY,
    MARCH,
    MONTH_ENDS,
    book,
    booked_days,
    deliver,
    listening_webhook,
    store,
    tables,
    write_fund,
)

pytestmark = pytest.mark.xdist_group("service")

STEPS = {"open_books", "check_data", "evaluate", "preprocess", "solve", "duals", "rounding", "book", "report"}
PAGES = ("/healthz", "/metrics", "/funds", "/funds/core/report.html", "/funds/core/orders.csv")
BAD_FILE = "bad *prices*.csv"
BAD_TICKER = "<img src=x>|[a](b)"


def status(home):
    done = subprocess.run([*COMMAND, "status", "--json", "--home", home.root], capture_output=True, text=True)
    return done.returncode, json.loads(done.stdout)


@pytest.fixture(scope="module")
def fund_file(tmp_path_factory):
    return write_fund(tmp_path_factory.mktemp("funds"))


@pytest.fixture(scope="module")
def webhook():
    with listening_webhook() as webhook:
        yield webhook


@pytest.fixture(scope="module")
def steady(tmp_path_factory, fund_file, webhook):
    """Only the scheduler and the Run button start its runs."""
    home = Home.open(tmp_path_factory.mktemp("steady") / "home")
    timing = ("--watch-every", "never", "--inbox-every", "10s", "--rebalance-every", "10s", "--health-every", "366d")
    addresses = {"INDEXFUND_WEBHOOK_URL": webhook.url, "INDEXFUND_HEARTBEAT_URL": webhook.url}
    with serving(home, fund_file, "--port", "0", *timing, **addresses) as service:
        for (path,) in deliver(home.root.parent, DECEMBER).values():
            path.rename(home.inbox / path.name)
        yield service.connect()


@pytest.fixture(scope="module")
def december(steady):
    steady.switch_off_interval_once_fired("inbox")
    steady.switch_off_interval_once_fired("rebalance-core")
    inbox = steady.ended(f"inbox: index-{DECEMBER}.csv, prices-{DECEMBER}.csv")
    rebalance = steady.ended("core 2017-12 (late)")
    monthly = steady.ended("core 2017-12")
    steady.until_idle()
    pages = {path: steady.page(path) for path in PAGES}
    return SimpleNamespace(inbox=inbox, monthly=monthly, rebalance=rebalance, status=status(steady.home), pages=pages)


@pytest.fixture(scope="module")
def troubled_january(steady, december, webhook, fund_file):
    """The index comes, with a bad file beside it. The prices do not."""
    deliver(steady.home.inbox, JANUARY, ["index"])
    (steady.home.inbox / BAD_FILE).write_text(f"date,ticker,close\n2018-01-02,{BAD_TICKER},-1\n")
    inbox = steady.result_of(steady.run_now("inbox"))
    monthly = steady.result_of(steady.run_now("rebalance-core", wait_minutes=0.01))
    steady.until(lambda: webhook.about("prices are late") and webhook.about("set aside"))
    return SimpleNamespace(
        inbox=inbox,
        monthly=monthly,
        status=status(steady.home),
        healthz=steady.page("/healthz").status_code,
        booked=booked_days(steady.home, fund_file),
    )


@pytest.fixture(scope="module")
def until_march(steady, troubled_january):
    """January's prices come while a run waits for them, under the bad file's name. Then all goes well."""
    waiting = waiting_run(steady)
    deliver(steady.home.root.parent, JANUARY, ["prices"])["prices"][0].rename(steady.home.inbox / BAD_FILE)
    steady.run_now("inbox")
    runs = [steady.result_of(waiting)]
    for month_end, start in ((FEBRUARY, steady.reach_month_end_slot), (MARCH, steady.run_now)):
        store(steady.home, month_end)
        runs.append(steady.result_of(start("rebalance-core")))
    return SimpleNamespace(runs=runs, status=status(steady.home))


@pytest.fixture(scope="module", autouse=True)
def interruption(tmp_path_factory, fund_file):
    """The second service's story is played meanwhile, since each mostly keeps one core busy."""
    tables()  # made once, before two threads ask for it
    home = Home.open(tmp_path_factory.mktemp("interrupted") / "home")
    with listening_webhook() as webhook, ThreadPoolExecutor(1) as thread:
        yield thread.submit(play_interruption, home, fund_file, webhook)


@pytest.fixture(scope="module")
def interrupted(interruption):
    return interruption.result()


def play_interruption(home, fund_file, webhook):
    """With default timing. It is killed while it waits for January's prices, and started again after March."""
    store(home, DECEMBER)
    store(home, JANUARY, ["index"])
    with serving(home, fund_file, "--port", "0", "--from", "2017-12-01") as service:
        service.connect().until(lambda: "Waiting." in service.log)
        service.switch_off_interval("health")
        before = service.find("deployments", sort="NAME_ASC")
        service.stop(signal.SIGKILL)
    when_down = [problem.kind for problem in find_problems(check_health(home))]

    deliver(home.inbox, MARCH)
    named_ahead = {"name": {"like_": "core 20"}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    hopeless = write_fund(home.root.parent, "hopeless", window=5_000)
    options = ("--port", "0", "--health-every", "3s", "--webhook", webhook.url, "--heartbeat", webhook.url)
    with serving(home, hopeless, fund_file, *options, PREFECT_API_AUTH_STRING="on:call") as service:
        service.connect().ended("core 2018-01 to 2018-03")
        service.ended("hopeless 2018-03", "Stopped")
        service.until_idle()
        seen = SimpleNamespace(
            home=home,
            when_down=when_down,
            coming=service.until(lambda: service.find("flow_runs", flow_runs=named_ahead)),
            before=before,
            after=service.find("deployments", sort="NAME_ASC"),
            runs=service.find("flow_runs", sort="EXPECTED_START_TIME_ASC"),
            without_password=httpx.post(f"{service.api_url}/flow_runs/filter", timeout=DEADLINE_SECONDS).status_code,
            pages=[(service.page(path, password=False).status_code, service.page(path).status_code) for path in PAGES],
            webhook=webhook,
        )
        seen.full_disk = play_full_disk(service, webhook, hopeless) if hasattr(resource, "prlimit") else None
        seen.exit_status = service.stop(signal.SIGINT, whole_group=True)
        seen.log = service.log
    return seen


def play_full_disk(service, webhook, hopeless):
    """No write of the service's succeeds. Meanwhile a fund is mended, so that a month is due."""
    service.until(lambda: webhook.about("hopeless"))
    before = len(service.log)
    room = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, room[1]))
    write_fund(hopeless.parent, "hopeless")
    service.until(lambda: "A call to Prefect's server failed" in service.log)
    service.until(lambda: webhook.about("disk"))
    warned, heartbeats = len(service.log), webhook.heartbeats
    service.until(lambda: webhook.heartbeats >= heartbeats + 3)  # one for each further check
    seen = SimpleNamespace(
        healthz=service.page("/healthz").status_code, log=service.log[before:], later_log=service.log[warned:]
    )
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, room)
    service.until(lambda: webhook.about("disk", "cured") and webhook.about("hopeless", "orders"))
    return seen


def waiting_run(service):
    run = service.run_now("rebalance-core")
    service.until(lambda: any("Waiting." in log["message"] for log in logs_of(service, run)))
    return run


def logs_of(service, run):
    return service.find("logs", logs={"flow_run_id": {"any_": [run["id"]]}})


def test_the_scheduler_turns_dropped_files_into_orders(steady, december):
    assert december.inbox["auto_scheduled"]
    assert december.monthly["auto_scheduled"]
    assert (steady.home.fund("core") / "orders" / f"{DECEMBER}.csv").read_text().count("BUY") == 4
    assert len(list(steady.home.root.glob(f"archive/*/*-{DECEMBER}.csv"))) == 2
    assert december.status[0] == 0
    assert december.status[1]["healthy"]


def test_a_run_has_a_task_with_logs_for_each_step_and_three_artifacts(steady, december):
    of_run = {"id": {"any_": [december.rebalance["id"]]}}

    def finished_tasks():
        tasks = steady.find("task_runs", flow_runs=of_run, task_runs={"state": {"type": {"any_": ["COMPLETED"]}}})
        return tasks if {task["name"].rpartition("-")[0] for task in tasks} >= STEPS else None

    def with_own_logs():
        return {log["task_run_id"] for log in logs_of(steady, december.rebalance) if "Finished" not in log["message"]}

    tasks = steady.until(finished_tasks)
    steady.until(lambda: with_own_logs() >= {task["id"] for task in tasks})
    artifacts = {artifact["key"]: artifact["data"] for artifact in steady.find("artifacts", flow_runs=of_run)}
    assert set(artifacts) == {"core-data-checks", "core-orders", "core-tracking"}
    for order in (steady.home.fund("core") / "orders" / f"{DECEMBER}.csv").read_text().splitlines()[1:]:
        ticker, side, shares, *_ = order.split(",")
        assert f"| {ticker} | {side} | {int(shares):,} |" in artifacts["core-orders"]


def test_its_pages_show_the_home_and_healthz_follows_status(december, troubled_january, webhook):
    assert [page.status_code for page in december.pages.values()] == [200] * len(PAGES)
    assert "indexfund_healthy 1" in december.pages["/metrics"].text
    assert "core" in december.pages["/funds"].text
    assert "sandbox" in december.pages["/funds/core/report.html"].headers["Content-Security-Policy"]
    assert troubled_january.healthz == 503
    assert webhook.heartbeats > 0


def test_a_month_end_slot_fires_and_books_the_month(until_march):
    february = until_march.runs[1]
    assert (february["auto_scheduled"], february["created_by"]["display_value"]) == (True, "last-trading-day")
    assert february["state"]["message"] == f"Booked {FEBRUARY}."


def test_a_second_service_and_a_taken_port_are_refused(steady, fund_file, tmp_path):
    def refusal(home, port, exit_status):
        arguments = [*COMMAND, "serve", fund_file, "--home", home, "--port", str(port)]
        done = subprocess.run(arguments, capture_output=True, text=True, env=steady.variables, timeout=DEADLINE_SECONDS)
        assert done.returncode == exit_status
        return done.stderr

    assert f"served already by process {steady.process.pid}" in refusal(steady.home.root, 0, 2)
    assert "address already in use" in refusal(tmp_path, httpx.URL(steady.api_url).port, 1)  # systemd tries again


def test_a_command_by_hand_uses_the_running_service(steady):
    script = (
        "import os; from indexfund.orchestration.runtime import Home, prefect_running\n"
        "with prefect_running(Home.open()): print(os.environ['PREFECT_API_URL'])"
    )
    variables = steady.variables | {"INDEXFUND_HOME": steady.home.root}
    assert subprocess.check_output([sys.executable, "-c", script], env=variables, text=True).strip() == steady.api_url


def test_without_a_password_only_its_own_pages_may_call_it(steady):
    own = steady.api_url.removesuffix("/api")
    assert steady.api.post("/flows/filter", headers={"Origin": own}).status_code == 200
    assert steady.api.post("/flows/filter", headers={"Origin": "http://elsewhere.example"}).status_code == 403
    assert steady.api.post("/flows/filter", headers={"Host": "elsewhere.example"}).status_code == 403


def test_a_bad_file_is_set_aside_blocks_no_other_and_alerts(troubled_january, webhook):
    exit_status, health = troubled_january.status
    assert (exit_status, troubled_january.inbox["state_name"]) == (1, "Failed")
    assert health["data"]["last_index_date"] == str(JANUARY)
    (bad,) = health["inbox"]["set_aside"]
    assert bad["name"] == BAD_FILE
    assert "line 2" in bad["reason"]
    assert "line 2" in webhook.about("set aside")[0]["body"]


def test_late_prices_are_waited_for_then_fail_and_alert(steady, troubled_january, webhook):
    run, (_, health) = troubled_january.monthly, troubled_january.status
    assert (run["name"], run["state_name"]) == ("core 2018-01", "Failed")
    assert troubled_january.booked == [DECEMBER]
    assert sorted(problem["kind"] for problem in health["problems"]) == ["file_rejected", "prices_late"]
    assert f"prices of {JANUARY} are missing" in health["last_failure"]["cause"]
    alert = webhook.about("core: prices are late")[0]["body"]
    assert f"prices of {JANUARY} are missing" in alert
    assert "What to do" in alert
    failed = {"state": {"type": {"any_": ["FAILED"]}}}
    (wait,) = steady.until(lambda: steady.find("task_runs", flow_runs={"id": {"any_": [run["id"]]}}, task_runs=failed))
    assert wait["run_count"] == 4


def test_cured_problems_clear_and_each_alerted_once(steady, until_march, webhook):
    assert [(run["name"], run["state_name"]) for run in until_march.runs] == [
        (f"core 2018-0{month}", "Completed") for month in (1, 2, 3)
    ]
    exit_status, health = until_march.status
    assert (exit_status, health["problems"], health["last_failure"]["cured"]) == (0, [], True)
    assert sorted(alert["subject"] for alert in webhook.alerts) == [
        "indexfund: 1 file set aside",
        "indexfund: core: prices are late",
    ]
    steady.until(
        lambda: len(webhook.about("", "cured")) == 2 and str(MARCH) in webhook.about("core", "orders")[-1]["body"]
    )
    bodies = [message["body"] for message in webhook.about("core: orders are ready", "orders")]
    assert len(set(bodies)) == len(bodies)
    assert webhook.token not in steady.log
    assert "Traceback" not in steady.log


def test_the_ui_shows_what_someone_on_call_looks_for(steady, until_march):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is absent")

    def artifact_page(key, text):
        found = next(
            a for a in steady.find("artifacts", artifacts={"key": {"any_": [key]}}) if text in a["description"]
        )
        return f"{steady.ui_url}/artifacts/artifact/{found['id']}"

    own = steady.api_url.removesuffix("api")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_page()
        page.set_default_timeout(DEADLINE_SECONDS * 1000)
        page.route("**/*", lambda route: route.continue_() if route.request.url.startswith(own) else route.abort())
        page.goto(f"{steady.ui_url}/runs")
        page.get_by_text("core 2018-03 (late)").first.wait_for()
        page.goto(artifact_page("core-tracking", "2018-03"))
        page.get_by_role("cell", name=f"{FEBRUARY} to {MARCH}").wait_for()
        page.goto(artifact_page("inbox", "1 set aside"))
        page.get_by_role("cell", name=BAD_FILE, exact=True).wait_for()
        assert BAD_TICKER in page.get_by_role("cell", name="SET ASIDE").inner_text()
        assert page.locator("td img, td a, td em").count() == 0


def test_a_process_worker_runs_a_rebalance_deployed_from_prefect_yaml(steady, until_march, tmp_path):
    from prefect.workers.process import ProcessWorker

    home, fund_file = Home.open(tmp_path / "home"), write_fund(tmp_path, "pooled")
    store(home, JANUARY)
    book(home, fund_file, DECEMBER)
    shutil.copy(resources.files("indexfund.deployments") / "prefect.yaml", tmp_path)
    pool = {"name": "indexfund", "type": "process", "base_job_template": ProcessWorker.get_default_base_job_template()}
    steady.api.post("/work_pools/", json=pool).raise_for_status()
    places = {"PREFECT_HOME": tmp_path / "prefect", "INDEXFUND_HOME": home.root, "INDEXFUND_FUND": fund_file}
    variables = steady.variables | places | {"PREFECT_API_URL": steady.api_url, "DO_NOT_TRACK": "1"}

    def prefect(*words):
        command = [sys.executable, "-m", "prefect", "--no-prompt", *words]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    prefect("deploy", "--all")
    assert len(steady.find("deployments", deployments={"name": {"like_": "pool-"}})) == 5
    run = steady.run_now("pool-rebalance")
    prefect("worker", "start", "--pool", "indexfund", "--run-once", "--install-policy", "never")
    assert steady.result_of(run)["state_name"] == "Completed"
    assert booked_days(home, fund_file) == [DECEMBER, JANUARY]


def test_a_killed_run_alerts_and_sigterm_cancels_a_waiting_one_without_alarm(steady, until_march, webhook):
    store(steady.home, last_trading_day("XNYS", 2018, 4), ["index"])
    killed = waiting_run(steady)
    steady.until(lambda: len(steady.children()) == 1)
    (process,) = steady.children()
    os.kill(process, signal.SIGKILL)
    assert steady.result_of(killed)["state_name"] == "Crashed"
    steady.until(lambda: webhook.about("core: rebalance crashed"))

    waiting_run(steady)
    assert steady.stop() == 0
    assert "Traceback" not in steady.log
    assert len(webhook.about("crashed")) == 1
    health = check_health(steady.home)
    assert (health.service_died, health.runs, health.failures[-1].flow_run_id) == (False, [], killed["id"])


def test_after_three_missed_month_ends_the_books_equal_those_of_a_service_that_never_stopped(
    steady, until_march, interrupted, fund_file
):
    caught_up, never_stopped = (LiveFund.open(one.home, load_fund(fund_file)) for one in (interrupted, steady))
    assert tuple(entry.date for entry in caught_up.rebalances) == MONTH_ENDS
    assert all(entry.details["late"] for entry in caught_up.rebalances)
    assert caught_up.decisions == never_stopped.decisions
    assert sum(len(decision.trades) for decision in caught_up.decisions[1:]) > 0
    one = live_result(caught_up, load_market(interrupted.home), MARCH)
    other = live_result(never_stopped, load_market(steady.home), MARCH)
    for table in ("nav", "trades", "holdings"):
        assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)
    for day in MONTH_ENDS:
        assert caught_up.orders_path(day).read_bytes() == never_stopped.orders_path(day).read_bytes()


def test_a_kill_shows_in_status_and_in_the_history(interrupted):
    assert sorted(interrupted.when_down) == ["run_crashed", "service_down"]
    assert [run["name"] for run in interrupted.runs if run["state_name"] == "Crashed"] == ["core 2017-12 to 2018-01"]


def test_a_restart_duplicates_nothing_and_switches_nothing_back_on(interrupted):
    def summary(deployments):
        return [
            (one["id"], [s["active"] for s in one["schedules"]]) for one in deployments if "hopeless" not in one["name"]
        ]

    assert summary(interrupted.after) == summary(interrupted.before)
    assert [run["name"] for run in interrupted.runs if run["name"].startswith("core") and "late" in run["name"]] == [
        f"core {day:%Y-%m} (late)" for day in MONTH_ENDS
    ]
    coming = [(run["deployment_id"], run["expected_start_time"]) for run in interrupted.runs if run["auto_scheduled"]]
    assert len(set(coming)) == len(coming)


def test_one_funds_bad_input_stops_no_other_and_is_not_retried(interrupted):
    runs = [run for run in interrupted.runs if run["name"].startswith("hopeless 2018-03")]
    assert [(run["state_name"], run["run_count"]) for run in runs] == [("Stopped", 1), ("Failed", 1)]
    assert [run["name"] for run in interrupted.runs if run["state_type"] == "FAILED"] == ["hopeless 2018-03 (late)"]


def test_a_run_that_died_with_the_service_is_made_good_without_an_alert(interrupted):
    assert not interrupted.webhook.about("crashed")
    assert len(interrupted.webhook.about("core", "orders")) == 1


def test_a_full_disk_alerts_once_leaves_the_log_short_and_is_got_over(interrupted):
    if (seen := interrupted.full_disk) is None:
        pytest.skip("only Linux can limit a running process")
    assert (len(interrupted.webhook.about("disk")), seen.healthz) == (1, 503)
    assert len(seen.log.splitlines()) < 20, seen.log
    assert "A call to" not in seen.later_log


def test_a_password_is_enforced_and_ctrl_c_stops_it_cleanly(interrupted):
    assert (interrupted.without_password, interrupted.exit_status) == (401, 0)
    assert interrupted.pages == [(401, 503), *[(401, 200)] * (len(PAGES) - 1)]
    assert "Traceback" not in interrupted.log, interrupted.log


def test_coming_runs_fall_after_the_close_of_last_trading_days(interrupted):
    for run in interrupted.coming:
        start = datetime.fromisoformat(run["expected_start_time"]).astimezone(ZoneInfo("America/New_York"))
        assert start.date() == last_trading_day("XNYS", start.year, start.month)
        assert f"{start:%H:%M}" == "16:30"
        assert run["name"] == f"core {start:%Y-%m}"
