import math
import re
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from plotly.graph_objects import Figure

from indexfund.fund.books.cash import record_cash
from indexfund.fund.export import live_result
from indexfund.market.synthetic import synthetic_tables
from indexfund.report.blocks import Chart
from indexfund.report.fund_page import fund_page
from indexfund.report.page import report_html
from indexfund.report.sections.performance import difference_sources
from indexfund.report.sections.returns import Returns
from tests.fund.conftest import Desk
from tests.markets import random_closes, tables_of
from tests.report.results import TABLES, block, blocks, ordinary, renamed, replayed, section, series


def test_the_charts_and_tiles_agree_with_the_summary():
    summary, page = ordinary().summary, fund_page(ordinary())
    value = block(page, "Value against")
    assert series(value, "Fund")[-1] == pytest.approx(100 + 100 * summary["fund_return"])
    assert series(value, "Index")[-1] == pytest.approx(100 + 100 * summary["index_return"])
    assert [tile.figure for tile in page.tiles[:3]] == [
        f"{summary['tracking_error']:.2%}",
        f"{summary['tracking_difference']:+.2%}",
        f"{summary['turnover']:.2%}",
    ]
    nav, index = (ordinary().nav[name].to_numpy()[-64:] for name in ("nav", "index"))
    last_quarter = np.std(nav[1:] / nav[:-1] - index[1:] / index[:-1], ddof=1) * math.sqrt(252)
    assert series(block(page, "Rolling"), "Tracking error")[-1] == pytest.approx(last_quarter)


def test_the_tracking_difference_is_split_into_parts_that_add_up():
    result, returns = ordinary(), Returns.of(ordinary())
    dividends, costs, cash, rest = difference_sources(result, returns, returns.years).values()
    assert dividends == pytest.approx(result.summary["tracking_difference_from_dividends"])
    assert costs < 0 < dividends
    assert dividends + costs + cash + rest == pytest.approx(result.summary["tracking_difference"])
    total_return = replayed(end=date(2020, 9, 1), index_kind="total_return")
    assert total_return.summary["dividends"] > 0
    assert "Dividends" not in str(block(fund_page(total_return), "Where the tracking").rows)


def test_slippage_fees_and_withholding_each_have_their_part():
    costs = {"annual_fee_bps": 50, "withholding": 0.25}
    result = replayed(method="largest", costs=costs, execution={"at": "next_close", "slippage_bps": 30})
    returns = Returns.of(result)
    parts = difference_sources(result, returns, returns.years)
    assert parts["Fees"] == pytest.approx(-0.005, rel=0.3)
    assert parts["Withholding on dividends"] == pytest.approx(-next(iter(parts.values())) / 4, rel=0.05)
    assert parts["Slippage, from decision to fill"] * result.nav["slippage"][1:].sum() < 0
    assert sum(parts.values()) == pytest.approx(result.summary["tracking_difference"])
    assert fund_page(result).sections


def test_a_deposit_is_not_return(tmp_path):
    desk = Desk(tmp_path, method="largest")
    desk.rebalance("2020-04-30")
    record_cash(desk.live, desk.market, 5e6, date(2020, 5, 29))
    desk.rebalance("2020-05-29")
    page = fund_page(live_result(desk.live, desk.market))
    assert np.abs(np.diff(np.log(series(block(page, "Value against"), "Fund")))).max() < 0.05
    assert "paid in (5,000,000)" in section(page, "performance").lead
    assert page.kind == "Fund report"
    assert "replay" not in page.lead


def test_a_custodians_corrections_are_shown_or_named(tmp_path):
    desk = Desk(tmp_path, method="largest")
    desk.rebalance("2020-04-30")
    shares, cash = desk.ledger("2020-04-30").shares, desk.ledger("2020-04-30").cash
    stranger = min(set(desk.market.tickers) - set(shares))
    desk.live.book("reconcile", date(2020, 4, 30), None, {"shares": shares | {stranger: 7}, "cash": cash})
    desk.live.book("reconcile", date(2020, 5, 5), None, {"shares": shares, "cash": cash + 20_000})
    then, page = (fund_page(live_result(desk.live, desk.market, end)) for end in (date(2020, 5, 4), None))
    assert block(then, "All holdings").rows[-1][:3:2] == [stranger, "7"]
    assert stranger not in str(block(page, "All holdings").rows)
    assert "1 trade had no order" in block(page, "Latest orders").caption
    assert "Interest, and corrections to cash" in dict(block(page, "Where the tracking").rows)


def test_holdings_and_sectors_add_up_to_the_fund_and_the_index():
    result, page = ordinary(), fund_page(ordinary())
    books = result.nav.filter(date=result.rebalances["date"][-1]).row(0, named=True)
    fund, index = (sum(trace["x"]) for trace in block(page, "Sectors").figure["data"])
    assert (fund, index) == pytest.approx((1 - books["cash"] / books["nav"], 1))
    shown = {row[0]: int(row[2].replace(",", "")) for row in block(page, "All holdings").rows}
    assert shown == dict(result.holdings.filter(date=books["date"]).select("ticker", "shares").rows())
    orders = {row[0]: (-1) ** (row[1] == "Sell") * int(row[2].replace(",", "")) for row in block(page, "Latest").rows}
    assert orders == dict(result.trades.filter(date=books["date"]).select("ticker", "shares").rows()) != {}


def test_a_monthly_fund_says_that_it_has_only_first_months():
    assert "rebalances every month" in block(fund_page(ordinary()), "By months").paragraphs[0]


def test_a_portfolio_that_decays_is_seen_to():
    result = replayed(rebalance_every=3)
    assert "does not show it" in block(fund_page(result), "By months").caption
    third = result.nav["date"].dt.month().to_numpy() % 3 == 0  # it rebalances at the end of March, June and so on
    jolts = np.cumprod(1 + third * np.random.default_rng(0).normal(0, 0.01, len(third)))
    page = fund_page(replace(result, nav=result.nav.with_columns(pl.col("index") * jolts)))
    assert [row[-1] for row in block(page, "Each month against").rows] == ["", "noise", "worse"]


def test_breaches_stale_sales_inferred_weights_and_bad_ticks_are_flagged():
    closes = random_closes("ABCD", 200)
    index = np.mean(list(closes.values()), axis=0)
    closes["A"][75:], closes["B"][120] = [None] * 125, closes["B"][120] * 1.6
    result = replayed(tables_of(closes, index), date(2021, 3, 1), max_stocks=4, limits={"max_turnover": 0.01})
    page = fund_page(result)
    assert [flag.title for flag in page.flags] == [
        "Limits not met",
        "Stale sales",
        "Index weights inferred",
        "Data warnings",
    ]
    assert block(page, "Stale sales").rows[0][1].startswith("A is sold")
    assert "B went from" in str(block(page, "Data warnings on the index or on stocks then held").rows)
    assert not page.synthetic


def test_thousands_of_warnings_are_counted_and_capped():
    result = ordinary()
    notes = pl.DataFrame([(date(2021, 1, 4), "data", "X", "odd")] * 5000, result.notes.schema, orient="row")
    listed = block(fund_page(replace(result, notes=notes)), "Data warnings on other stocks (5,000)")
    assert len(listed.rows) == 100


def test_synthetic_data_is_labelled_by_its_tickers_or_its_summary():
    plain = replayed(renamed(TABLES, ticker={f"SYN{n:04}": f"T{n}" for n in range(31)}), end=date(2020, 5, 1))
    assert "Synthetic data" in report_html(ordinary())
    assert "Synthetic data" not in report_html(plain)
    assert "Synthetic data" in report_html(replace(plain, summary=plain.summary | {"synthetic": True}))


def first_day(tmp_path):
    desk = Desk(tmp_path)
    desk.rebalance("2020-04-30")
    return live_result(desk.live, desk.market, date(2020, 4, 30))


def sparse(every, window):
    tables = synthetic_tables(12, 900, seed=1)
    index = tables["index"].group_by(pl.col("date").dt.truncate(every).alias("period")).last().drop("period")
    return replayed({"prices": tables["prices"], "index": index}, date(2021, 3, 1), date(2024, 1, 1), window=window)


AWKWARD = {
    "first day": first_day,
    "one return": lambda _: replayed(end=date(2020, 4, 1), method="published"),
    "weekly, no sectors": lambda _: sparse("1w", 40),
    "monthly": lambda _: sparse("1mo", 12),
    "one stock": lambda _: replayed(end=date(2020, 7, 1), max_stocks=1, method="goal", rebalance_every=12),
    "every stock": lambda _: replayed(end=date(2020, 7, 1), max_stocks=99, method="risk", limits={"max_turnover": 0.0}),
    "flat prices": lambda _: replayed(tables_of({"A": [5] * 99, "B": [9] * 99}), date(2021, 3, 1), method="goal"),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_funds_get_a_whole_page_of_valid_figures(case, tmp_path):
    result = AWKWARD[case](tmp_path)
    for chart in [found for found in blocks(fund_page(result)) if isinstance(found, Chart)]:
        assert Figure(chart.figure).data  # plotly refuses an unknown attribute
    text = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", report_html(result))
    assert "Why these stocks" in text
    assert not re.search(r"\b(nan|inf|null)\b|None\b(?! of|:)|-0\.00%", text)


def test_a_page_is_the_same_on_every_run():
    assert report_html(ordinary()) == report_html(ordinary.__wrapped__())
