from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import indexfund
from indexfund import InputError
from tests.research.synthetic import END, START, TABLES

SETTINGS = {"capital": 2e6, "max_stocks": 6, "window": 40, "costs": {"commission_bps": 5}}
DAY = date(2020, 6, 12)


def fit(method, **changes):
    return indexfund.fit(**TABLES | SETTINGS | {"date": DAY} | changes, method=method)


def replay(method, **changes):
    return indexfund.replay(**TABLES | SETTINGS | changes, method=method, start=START, end=END)


def largest(view):
    return view.index_weights.nlargest(view.max_stocks)


def test_a_function_trades_as_the_method_that_it_copies_and_gets_its_report():
    terms = {"limits": {"max_weight": 0.2, "max_turnover": 0.02}, "execution": {"at": "next_close", "slippage_bps": 5}}
    own = replay(largest, **terms)
    assert own.trades.equals(replay("largest", **terms).trades)
    assert set(own.rebalances["method"]) == {"own"}
    assert own.summary["settings"]["method"] == "own: largest"
    assert "own method, moved as little" in fit(largest).show_report().html


@pytest.mark.parametrize(
    "shaped",
    [
        lambda weights, view: weights.to_dict(),
        lambda weights, view: weights.reindex(view.tickers, fill_value=0).to_numpy(),
        lambda weights, view: pl.DataFrame({"ticker": list(weights.index), "weight": weights.to_numpy()}),
        lambda weights, view: 100 * weights.iloc[::-1],
        lambda weights, view: view.index_weights,
    ],
)
def test_every_shape_of_weights_gives_the_same_orders(shaped):
    assert fit(lambda view: shaped(largest(view), view)).orders.equals(fit("largest").orders)


def test_what_is_changed_in_the_weights_is_said():
    portfolio = fit(lambda view: dict.fromkeys([*view.tickers[:8], "SYN0001"], 1), limits={"exclude": ["SYN0001"]})
    notes = " ".join(portfolio.notes["message"])
    assert "weights sum to 9" in notes
    assert "cannot be bought, and the others share it: SYN0001." in notes
    assert "holds 8 stocks, and max_stocks leaves room for 6: the smallest, with 25%" in notes
    capped = fit(lambda view: dict(zip(view.tickers, [0.7, 0.2, 0.1], strict=False)), limits={"max_weight": 0.5})
    assert "The fund's limits put 20% of it elsewhere than the method asks." in capped.notes["message"]


def test_the_view_ends_on_its_day_whatever_comes_later():
    def seen(**tables):
        views = []
        fit(lambda view: views.append(view) or largest(view), **tables)
        return views[0]

    view = seen()
    known = seen(**{kind: table.filter(pl.col("date") <= DAY) for kind, table in TABLES.items() if "date" in table})
    assert view.date == view.prices.index[-1].date() == view.returns.index[-1].date() == DAY
    for name in ("prices", "returns", "index", "index_returns", "index_weights"):
        assert getattr(view, name).equals(getattr(known, name))


def test_a_method_that_scribbles_on_its_view_changes_nothing_else():
    def scribbling(view):
        weights = largest(view)
        view.prices.iloc[:] = view.index.iloc[:] = view.held.iloc[:] = 1.0
        view.tickers.clear()
        return weights

    assert replay(scribbling).trades.equals(replay(largest).trades)


def test_the_large_positions_under_concentration_are_the_methods_own():
    def smallest(view):
        return pd.Series([0.4, *[0.12] * 5], view.index_weights.nsmallest(6).index)

    holdings = fit(smallest, limits={"concentration": {"above": 0.15, "total": 0.45}}).holdings
    assert holdings["weight"].to_list() == pytest.approx([0.4, *[0.12] * 5], abs=1e-3)


def test_skfolios_estimator_is_given_the_index_and_the_holdings():
    optimization = pytest.importorskip("skfolio.optimization")
    tracker, equal = optimization.BenchmarkTracker(), fit(optimization.EqualWeighted(), max_stocks=50)
    assert fit(tracker, max_stocks=50).predicted_tracking_error < equal.predicted_tracking_error
    assert not hasattr(tracker, "weights_")
    books = {"holdings": equal.holdings, "cash": equal.cash, "max_stocks": 50}
    free, sticky = (fit(optimization.MeanRisk(max_turnover=most), **books).orders for most in (None, 1e-3))
    assert sticky["value"].sum() < free["value"].sum() / 10


def test_a_pipeline_holds_the_stocks_that_it_selected():
    skfolio = pytest.importorskip("skfolio")
    from skfolio.optimization import EqualWeighted
    from skfolio.pre_selection import SelectKExtremes
    from sklearn.pipeline import make_pipeline

    calmest = SelectKExtremes(k=4, measure=skfolio.RiskMeasure.VARIANCE, highest=False)
    by_hand = fit(lambda view: dict.fromkeys(view.returns.var().nsmallest(4).index, 0.25))
    assert fit(make_pipeline(calmest, EqualWeighted())).orders.equals(by_hand.orders)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda view: None, "2020-06-12 the method returns NoneType"),
        (lambda view: view.returns, "returns DataFrame"),
        (lambda view: {"SYN0001": "much"}, "returns dict, which holds no list of weights"),
        (lambda view: [0.5, 0.5], r"2 weights for \d+ stocks"),
        (lambda view: {"NOPE": 1}, "names 'NOPE', not in the index"),
        (lambda view: pd.Series(0.5, ["SYN0001"] * 2), "SYN0001 twice"),
        (lambda view: {"SYN0001": np.nan, "SYN0002": 1}, "SYN0001 nan.* finite"),
        (lambda view: {"SYN0001": -0.5, "SYN0002": 1.5}, "SYN0001 -0.5.* cannot sell short"),
        (lambda view: {}, "no weight to any stock"),
        (dict, "the class dict"),
        (5, "a method's name, a function"),
    ],
)
def test_bad_weights_are_refused_with_the_day_and_the_remedy(method, message):
    with pytest.raises(InputError, match=message):
        fit(method)


def test_the_methods_own_error_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError) as error:
        fit(lambda view: 1 / 0)
    assert error.value.__notes__ == ["This was in the method <lambda>, deciding on 2020-06-12."]
