"""A researcher's own method beside `goal`, under the same limits, lots and costs, on a synthetic market."""

import pandas as pd

import indexfund
from indexfund.market.synthetic import synthetic_tables


def most_correlated(view: indexfund.View) -> pd.Series:
    """Equal weights in the stocks that have followed the index best, with a head start for those held."""
    scores = view.returns.corrwith(view.index_returns) + 0.05 * (view.held > 0)
    return pd.Series(1 / view.max_stocks, scores.nlargest(view.max_stocks).index)


market = synthetic_tables(stocks=40, days=300, seed=1)
fund = {"capital": 1_000_000, "max_stocks": 10, "window": 120, "costs": {"commission_bps": 5}}

# An estimator goes in the same place: method=skfolio.optimization.BenchmarkTracker().
for name, method in (("goal", "goal"), ("most_correlated", most_correlated)):
    summary = indexfund.replay(**market, **fund, method=method, limits={"max_turnover": 0.1}).summary
    print(f"{name}: tracking error {summary['tracking_error']:.2%}, turnover {summary['turnover']:.1%} a month")
