"""The verdict, the metrics and the funds page, which is read in a real browser."""

import shutil
import subprocess
from datetime import date
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright

from indexfund.fund.live import LiveFund
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.service import announce, claimed
from indexfund.monitoring.web import respond
from indexfund.schemas.fund_file import load_fund
from tests.monitoring.test_status import fail, served
from tests.operations import DECEMBER, JANUARY
from tests.report.test_browser import DESKTOP, NAME, OVERFLOW, PHONE, QUIET


def test_the_verdict_is_that_of_status_and_names_no_fund(home):
    fund_file = served(home, JANUARY, [JANUARY], stale_after=None)
    assert respond(home, "/healthz").status == 200
    save_plan(home, Plan(fund_files={"core": fund_file}))
    reply = respond(home, "/healthz")
    assert (reply.status, reply.body) == (503, b"unhealthy: data_stale\n")


def test_promtool_accepts_the_metrics(home):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    served(home, JANUARY, [DECEMBER, JANUARY])
    text = respond(home, "/metrics").body
    assert b'indexfund_table_arrival_timestamp_seconds{table="prices"}' in text
    done = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    # The first release named one metric in days, where promtool wants seconds.
    complaints = [line for line in done.stderr.decode().splitlines() if not line.startswith("indexfund_data_age_days")]
    assert complaints == []


@pytest.mark.parametrize("path", ["/", "/funds/none/report.html", "/funds/core/journal", "/funds/../home.json"])
def test_nothing_else_in_the_home_is_served(home, path):
    served(home, JANUARY, [JANUARY], extra="")
    assert respond(home, path) is None


def test_the_page_in_a_browser(home):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    live = LiveFund.open(home, load_fund(served(home, date(2018, 2, 9), [DECEMBER, JANUARY], name=NAME)))
    live.write_orders()
    live.report_path.write_text("<title>The report</title>")
    fail(home, fund=NAME)
    complaints, requests = [], []

    def answer(route):
        requests.append(path := unquote(urlsplit(route.request.url).path))
        reply = respond(home, path)
        route.fulfill(status=reply.status, content_type=reply.content_type, body=reply.body)

    with claimed(home), sync_playwright() as playwright:
        announce(home, ui_url="http://user:s3cret@127.0.0.1:4200")
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.route("**/*", answer)  # no request leaves the browser
        page.goto("http://127.0.0.1:4200/funds")
        assert page.locator("h1").inner_text() == "2 problems"
        assert page.locator("h2").all_inner_texts() == ["Problems", "Data", "Funds"]
        assert "Line 7 is wrong.\n\nWhat to do." in page.locator("#problems li").first.inner_text()
        assert "9 Feb 2018" in page.locator("#data tbody tr").first.inner_text()
        name, *figures = page.locator("#funds tbody td").all_inner_texts()
        assert (name, figures[2:5]) == (
            NAME,
            [f"{live.decisions[-1].predicted_tracking_error:.2%}", "0", "28 Feb 2018"],
        )
        for size in (DESKTOP, PHONE):
            page.set_viewport_size(size)
            assert page.evaluate(OVERFLOW) == []
        assert (page.locator("script, img, form").count(), complaints, requests) == (0, [], ["/funds"])
        links = {link.inner_text(): link.evaluate("link => link.href") for link in page.locator("a").all()}
        assert links["Runs"].startswith("http://127.0.0.1:4200/runs?")
        assert respond(home, urlsplit(links["Orders"]).path).body == live.orders_path(JANUARY).read_bytes()
        page.get_by_role("link", name="Report").click()
        assert page.title() == "The report"
