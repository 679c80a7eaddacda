"""A fund's returns, period by period. Money paid in or out is never return."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from indexfund.arrays import Floats
from indexfund.fund.results import Result
from indexfund.market.panel import periods_per_year


@dataclass(frozen=True)
class Returns:
    """`table` has a row for each period after the first rebalance.

    `fund` and `index` are returns and `active` is their difference. `dividends` (before tax), `withheld`, `costs`,
    `slippage`, `fees`, `adjustment` and `cash` are the parts of `fund` that they made. `age` is 1 in the month after
    a rebalance, 2 in the next, and so on.
    """

    table: pl.DataFrame
    per_year: int

    @classmethod
    def of(cls, result: Result) -> "Returns":
        nav, trades, rebalances = result.nav, result.trades, result.rebalances
        before = pl.col("nav").shift()
        table = (
            nav.join(trades.group_by("date").agg(pl.col("cost").sum()), on="date", how="left", maintain_order="left")
            .select(
                "date",
                -pl.col("withheld", "slippage") / before,
                dividends=(pl.col("dividends") + pl.col("withheld")) / before,
                fees=-(pl.col("fee_accrued") + pl.col("other_fees")) / before,
                adjustment=(pl.col("adjustment") + pl.col("other_fees")) / before,
                cash=-(pl.col("cash") + pl.col("accrued")).shift() / before * pl.col("index").pct_change(),
                fund=(pl.col("nav") - pl.col("flow")) / before - 1,
                index=pl.col("index").pct_change(),
                costs=-pl.col("cost").fill_null(0) / before,
                rebalanced=pl.when(pl.col("date").is_in(rebalances["date"].implode()))
                .then("date")
                .forward_fill()
                .shift()
                .fill_null(rebalances["date"][0]),
            )
            .slice(1)
            .with_columns(
                active=pl.col("fund") - pl.col("index"),
                age=(_month_number("date") - _month_number("rebalanced")).clip(lower_bound=1),
            )
        )
        return cls(table, periods_per_year(nav["date"][0], nav["date"][-1], nav.height))

    @property
    def years(self) -> float:
        return self.table.height / self.per_year

    def growth(self, returns: pl.Expr) -> Floats:
        """What 1 became, on each day from the first rebalance."""
        return np.cumprod([1.0, *(1 + self.table.select(returns).to_series())], dtype=np.float64)

    def active_at(self, age: int) -> Floats:
        """NaN in the periods when the portfolio was of another age."""
        return np.where(self.table["age"].to_numpy() == age, self.table["active"].to_numpy(), np.nan)

    @property
    def ages(self) -> list[int]:
        """Those with enough periods for a tracking error."""
        return sorted(self.table["age"].value_counts().filter(pl.col("count") > 1)["age"])


def _month_number(column: str) -> pl.Expr:
    return pl.col(column).dt.year() * 12 + pl.col(column).dt.month()
