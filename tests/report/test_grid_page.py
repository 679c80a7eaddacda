import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from plotly.graph_objects import Figure

from indexfund.fund.results import read_result, write_result
from indexfund.report.blocks import Chart
from indexfund.report.grid.combinations import read_grid
from indexfund.report.grid.page import grid_page
from indexfund.report.sections.returns import Returns
from tests.report.results import block, blocks, section, write_grid

IMPOSSIBLE = {"limits": {"max_weight": 0.01}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    settings = [{"max_stocks": stocks, "rebalance_every": every} for stocks in (20, 4) for every in (1, 3)]
    return write_grid(tmp_path_factory.mktemp("grid"), [*settings, {"max_stocks": 2, "window": 5000}])


def page_of(folder):
    page = grid_page(read_grid(folder))
    for chart in [found for found in blocks(page) if isinstance(found, Chart)]:
        assert Figure(chart.figure).data
    return page


def with_returns(folder, copy, run, change):
    """A copy of the grid in which `change` has made a run's returns over the index from its dates and the old ones."""
    result = read_result(shutil.copytree(folder, copy) / run)
    old = Returns.of(result).table
    active = change(old["date"], old["active"].to_numpy())
    nav = result.nav["nav"][0] * np.cumprod(np.r_[1, 1 + old["index"].to_numpy() + active])
    summary = result.summary | {"tracking_error": np.std(active, ddof=1) * 252**0.5}
    write_result(replace(result, nav=result.nav.with_columns(nav=nav), summary=summary), copy / run)
    return copy


def test_a_lead_within_noise_is_no_win(folder, tmp_path):
    rival = Returns.of(read_result(folder / "run-0")).table["active"].to_numpy()
    shuffled = 0.98 * np.random.default_rng(0).permutation(rival)
    page = page_of(with_returns(folder, tmp_path / "grid", "run-1", lambda *_: shuffled))
    assert [row[4] for row in block(page, "Lowest tracking error first").rows] == ["lowest", "noise", "worse", "worse"]
    assert "no clear winner" in page.lead


def test_the_ranking_and_the_effect_of_each_setting(folder):
    page = page_of(folder)
    ranking = block(page, "Lowest tracking error first").rows
    errors = pl.read_parquet(folder / "experiments.parquet")["tracking_error"].drop_nulls().sort()
    assert [row[2] for row in ranking] == [f"{error:.2%}" for error in errors]
    steps = block(page, "What each setting").rows
    assert len(steps) == 4
    assert steps[0][::2] == ["max_stocks 4 → 20, with window=40, rebalance_every=1", "better"]
    assert page.synthetic


def test_the_charts_place_each_combination(folder):
    page, table = page_of(folder), pl.read_parquet(folder / "experiments.parquet")
    quarterly = table.filter(rebalance_every=3).sort("max_stocks")
    stocks, turnover = (block(page, f"Tracking error against {x}").figure["data"][1] for x in ("the", "turnover"))
    assert stocks["x"] == [4, 20]
    assert stocks["y"] == turnover["y"] == pytest.approx(quarterly["tracking_error"].to_list())
    assert turnover["x"] == pytest.approx((quarterly["turnover"] / 3).to_list())


def test_ageing_is_measured_against_the_monthly_fund_on_the_same_dates(folder, tmp_path):
    def third_month_doubled(dates, active):  # it rebalances at the end of March, June and so on
        return active * np.where(dates.dt.month() % 3 == 0, 2, 1)

    assert "worse beyond noise in 0 " in section(page_of(folder), "ageing").lead
    page = page_of(with_returns(folder, tmp_path / "grid", "run-1", third_month_doubled))
    assert "worse beyond noise in 1 " in section(page, "ageing").lead
    assert [row[1] for row in block(page, "Month by month").rows if row[-1] == "worse"] == ["3"]


def test_failed_and_lost_combinations_are_listed(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "grid")
    (copy / "run-0" / "nav.parquet").write_text("damaged")
    page = page_of(copy)
    lost, failed = block(page, "Left out of every figure").rows
    assert "run-0 cannot be read" in lost[1]
    assert "window=5,000" in failed[0]
    assert len(block(page, "Lowest tracking error first").rows) == 3


@pytest.mark.parametrize(
    ("settings", "end", "lead"),
    [
        ([IMPOSSIBLE, IMPOSSIBLE | {"max_stocks": 3}], date(2020, 6, 1), "nothing to compare"),
        ([IMPOSSIBLE, {}], date(2020, 6, 1), "One combination finished"),
        ([{}], date(2020, 6, 1), "One combination finished"),
        ([{}, {"limits": {"exclude": ["SYN0001"]}, "rebalance_every": 2}], date(2020, 6, 1), "too short to tell"),
        ([{}, {"rebalance_every": 2}], date(2020, 4, 1), "too short to measure"),
    ],
)
def test_a_grid_with_little_to_show_says_so(tmp_path, settings, end, lead):
    assert lead in page_of(write_grid(tmp_path, settings, end=end)).lead
