"""The pages in a real browser, with names chosen to break out of them."""

import shutil
from datetime import date

import pytest
from playwright.sync_api import sync_playwright

from indexfund.report.page import write_grid_report, write_report
from indexfund.report.sections.holdings import positions
from tests.report.results import TABLES, renamed, replayed, write_grid

NAME = "</title></script><script>window.ran=1</script>=1+1" + "W" * 80
TICKERS = ["<script>ran=1</script>", "=1+1", "<b>B</b>&amp;", "%{x}{{7*7}}$a$", "<a href=x>A</a>", "0050", "<!--"]
SECTORS = {"Energy": "半導體業", "Health": "<img src=x onerror='window.ran=1'><br>" + "long" * 20}
DESKTOP, PHONE = {"width": 1100, "height": 900}, {"width": 360, "height": 740}
QUIET = ["--disable-background-networking", "--disable-component-update"]
OVERFLOW = """() => [document.documentElement, ...document.querySelectorAll('.scroll, .plot')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a file. At the end, nothing may have been logged, thrown, fetched or run."""
    page, complaints, requests = browser.new_page(viewport=DESKTOP), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_file(path):
        page.goto(path.as_uri())
        return page

    yield open_file
    assert page.evaluate("window.ran") is None
    assert page.locator("img, main script:not([type]), svg a").count() == 0
    assert (complaints, requests) == ([], [page.url])
    page.close()


def assert_drawn_at_every_width(page, charts):
    plots = page.locator(".plot")
    assert plots.count() == charts
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size)
        page.wait_for_function(
            "() => [...document.querySelectorAll('.plot')].every(p => p.layout.width === p.clientWidth)"
        )
        assert page.evaluate(OVERFLOW) == []
        marks = plots.evaluate_all(
            """plots => plots.map(plot => [...plot.querySelectorAll('.js-line, .point')]
                .some(mark => mark.getBBox().width > 0))"""
        )
        assert marks == [True] * charts
    for font in ("monospace", "serif", "'DejaVu Sans'"):
        page.evaluate("font => document.body.style.font = `bold 17px ${font}`", font)
        page.wait_for_function(f"() => !({OVERFLOW})().length", timeout=20_000)
    page.evaluate("document.body.style.font = ''")


def test_a_funds_page(visit, tmp_path):
    largest = positions(replayed(start=date(2020, 12, 1), end=date(2021, 2, 1), rebalance_every=3))["ticker"]
    tables = renamed(TABLES, ticker=dict(zip(largest, TICKERS, strict=False)), sector=SECTORS)
    settings = {"max_stocks": 12, "rebalance_every": 3, "costs": {"commission_bps": 5.0}}
    result = replayed(tables, end=date(2021, 2, 1), name=NAME, **settings)
    write_report(result, tmp_path / "fund.html")
    page = visit(tmp_path / "fund.html")

    assert page.locator("h1").text_content() == NAME
    assert page.title().startswith(NAME)
    assert set(TICKERS) <= set(page.locator("#holdings td").all_text_contents())
    holdings, sectors = page.locator("#holdings .plot").all()
    labels = holdings.locator(".ytick").all_text_contents()
    assert set(TICKERS) <= set(labels)
    assert SECTORS["Energy"] in sectors.locator(".ytick").all_text_contents()
    for ticker in TICKERS:
        holdings.evaluate(
            "(plot, row) => Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: row}])", labels.index(ticker)
        )
        holdings.locator(".hovertext .line").get_by_text(ticker, exact=True).wait_for(timeout=5000)
    assert_drawn_at_every_width(page, charts=10)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".plot").first.evaluate("plot => plot.querySelector('svg').clientWidth") == 680


def test_a_grids_page(visit, tmp_path):
    settings = [
        {"name": NAME, "max_stocks": stocks, "rebalance_every": every, "limits": {"exclude": [TICKERS[0]] * every}}
        for stocks, every in ((4, 1), (12, 1), (12, 2))
    ]
    settings += [settings[0] | {"rebalance_every": 2}, settings[0] | {"window": 5000}]
    write_grid_report(write_grid(tmp_path, settings, end=date(2021, 1, 1)), tmp_path / "grid.html")
    page = visit(tmp_path / "grid.html")

    assert page.locator("h1").text_content() == NAME
    for part in ("#ranking table", "#failures table", "#trade-offs .legend"):
        assert TICKERS[0] in page.locator(part).first.text_content()
    assert_drawn_at_every_width(page, charts=4)
