"""The latest rebalance's dual prices, turned into what a small change would do to tracking.

`goal` and `risk` price in tracking variance a year, and a variance that falls by v lowers an error e by v / 2e.
`published` prices in money summed over the window, for each lot.
"""

from dataclasses import dataclass

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.sections.holdings import latest

UNIT_STEPS = {"max_lots": 1.0, "beta_one": 0.01}  # the other limits are shares of the fund
MANY_STOCKS = 100
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Duals:
    """A gain is a fall in tracking error a year; for `published`, in the mean distance from the index's level."""

    step: float  # of the fund: small beside a holding, as a dual price holds for small changes only
    stocks: pl.DataFrame  # the left-out stocks that would help, best first, with the `gain` of holding a step
    limits: dict[str, float]  # each binding limit's gain from a step of slack, best first
    days: pl.DataFrame  # `day` and `pull`, from -1 to 1: above zero where the index was ahead of the portfolio

    def is_credible(self, gain: float, limit: str = "") -> bool:
        """Where limits pin the weights, dual prices are not unique: any is an upper bound, and some are absurd.

        Moving a step of the fund between stocks cannot take a whole step off the tracking error.
        """
        return gain <= UNIT_STEPS.get(limit, self.step)

    @classmethod
    def of(cls, result: Result) -> "Duals":
        rebalance, days = result.rebalances.row(-1, named=True), latest(result.duals, result)
        step = 0.001 if rebalance["stocks"] <= MANY_STOCKS else 0.0001
        error = rebalance["predicted_before_rounding"]
        error_per_variance = 1 / (2 * error) if error > NEGLIGIBLE else 0.0
        if rebalance["method"] == "published":
            slope = pl.col("reduced_cost") / (pl.col("close") * pl.col("lot_size") * days.height)
        else:
            slope = pl.col("reduced_cost") * error_per_variance
        stocks = (
            latest(result.candidates, result)
            .with_columns(gain=-slope * step)
            .filter(pl.col("gain") > NEGLIGIBLE, ~pl.col("picked"), pl.col("shares") == 0)
            .sort("gain", "ticker", descending=[True, False])
        )
        gains = {
            name: price * error_per_variance * UNIT_STEPS.get(name, step)
            for _, name, price in latest(result.limit_prices, result).iter_rows()
        }
        limits = dict(sorted(gains.items(), key=lambda limit: -limit[1]))
        pull = (pl.col("dual_price") / pl.col("dual_price").abs().max()).fill_nan(0)
        return cls(step, stocks, limits, days.select("day", pull=pull))
