"""Each figure in "Why these stocks" is checked by making the change that it prices, and fitting again."""

from dataclasses import replace
from datetime import date
from typing import get_args

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

from indexfund.fund.problem import problem_on
from indexfund.market.panel import Market
from indexfund.portfolio import methods
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods import risk
from indexfund.portfolio.stages import Selection
from indexfund.report.fund_page import fund_page
from indexfund.report.sections.duals import Duals
from indexfund.schemas.fund import Fund, MethodName
from tests.report.results import TABLES, block, blocks, replayed, section

DAY = date(2020, 9, 30)
LIMITS = {"max_weight": 0.11, "sector_band": 0.002}


def fitted(**settings):
    """A new fund's first rebalance, and the selection behind it."""
    result = replayed(start=DAY, end=date(2020, 10, 2), window=150, capital=1e10, **settings)
    market, fund = Market.from_tables(TABLES), Fund.model_validate(result.summary["settings"])
    problem, _ = problem_on(market, market.day_on_or_before(DAY), fund, {}, fund.capital)
    return result, methods.select(preprocess(problem))


def least_error(selection, picked, **region):
    """The lowest tracking error that the risk model allows these stocks. A new fund pays no penalty for trading."""
    candidates, problem = selection.candidates, selection.candidates.problem
    roomy = replace(problem, fund=problem.fund.model_copy(update={"max_stocks": int(picked.sum())}))
    candidates = replace(candidates, problem=roomy, region=replace(candidates.region, **region))
    return risk.relax(Selection(candidates, picked, selection.weights, "none")).objective ** 0.5


@pytest.mark.parametrize("method", ["goal", "risk"])
def test_a_left_out_stock_gains_what_the_page_says(method):
    result, selection = fitted(method=method)
    duals, candidates = Duals.of(result), selection.candidates
    assert duals.stocks.height >= 3
    for ticker, gain in duals.stocks.select("ticker", "gain").head(3).iter_rows():
        added = np.array(candidates.problem.tickers) == ticker
        upper = np.where(added, duals.step, candidates.region.upper)
        fall = least_error(selection, selection.picked) - least_error(selection, selection.picked | added, upper=upper)
        assert gain == pytest.approx(fall, rel=0.4)
    assert block(fund_page(result), "Left-out stocks").rows[0][::2] == [
        duals.stocks["ticker"][0],
        f"{duals.stocks['gain'][0] * 10_000:.2f} bp",
    ]


@pytest.mark.parametrize("method", ["goal", "risk"])
@pytest.mark.parametrize("limit", LIMITS)
def test_an_eased_limit_gains_what_the_page_says(method, limit):
    result, selection = fitted(method=method, max_stocks=12, limits={limit: LIMITS[limit]})
    duals, region = Duals.of(result), selection.candidates.region
    name, gain = next(iter(duals.limits.items()))
    assert name.startswith(limit)
    slack = (np.array(region.row_names) == name) * duals.step
    eased = {"upper": region.upper + duals.step * (region.upper > 0)}
    if limit == "sector_band":
        eased |= {"row_lower": region.row_lower - slack, "row_upper": region.row_upper + slack}
    fall = least_error(selection, selection.picked) - least_error(selection, selection.picked, **eased)
    assert gain == pytest.approx(fall, rel=0.5)
    assert block(fund_page(result), "What each binding limit").rows[0][2] == f"{gain * 10_000:.2f} bp"


def test_a_day_pulls_up_where_the_index_was_ahead():
    result, selection = fitted(method="goal")
    estimates = selection.candidates.estimates
    ahead = estimates.returns @ (estimates.index_weights - result.candidates["relaxed_weight"].to_numpy())
    missed = np.abs(ahead) > 1e-5
    assert missed.sum() > 100
    assert (np.sign(Duals.of(result).days["pull"].to_numpy()) == np.sign(ahead))[missed].all()


def test_the_published_model_is_priced_in_distance_from_the_level():
    result, selection = fitted(method="published", lot_size=100)
    duals, problem = Duals.of(result), selection.candidates.problem
    prices, index = problem.history[1:] / problem.closes, problem.index[1:] / problem.index[-1]
    picked, days = prices[:, selection.picked], np.eye(len(index))

    def distance(target):
        cost = np.r_[np.zeros(picked.shape[1]), np.ones(2 * len(index))]
        return linprog(cost, A_eq=np.hstack([picked, days, -days]), b_eq=target).fun / len(index)

    best, small = duals.stocks.row(0, named=True), 0.01
    fall = distance(index) - distance(index - small * duals.step * prices[:, problem.tickers.index(best["ticker"])])
    assert best["gain"] == pytest.approx(fall / small, rel=0.02)
    above = index - prices @ result.candidates["relaxed_weight"].to_numpy()
    assert duals.days["pull"].to_numpy()[np.abs(above) > 1e-6] == pytest.approx(np.sign(above[np.abs(above) > 1e-6]))


def test_an_absurd_dual_price_is_withheld():
    result, _ = fitted(method="risk", max_stocks=12, limits={"max_weight": LIMITS["max_weight"]})
    page = fund_page(
        replace(
            result,
            candidates=result.candidates.with_columns(pl.col("reduced_cost") * 1000),
            limit_prices=result.limit_prices.with_columns(pl.col("dual_price") * 1000),
        )
    )
    assert "too little room" in block(page, "Left-out stocks").paragraphs[0]
    assert block(page, "What each binding limit").rows[0][2] == "not reliable"


@pytest.mark.parametrize("method", sorted(set(get_args(MethodName)) - {"by_country", "duration"}))
def test_a_method_shows_dual_prices_or_says_that_it_has_none(method):
    result = fitted(method=method)[0]
    page, priced = fund_page(result), result.candidates["reduced_cost"].is_not_null().any()
    assert ("no dual prices" in section(page, "why").lead) != priced
    assert any(found.title.startswith("Left-out") for found in blocks(page)) == priced
