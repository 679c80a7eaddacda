"""A fund of four bonds that follows a bond index, on a synthetic market. It needs the extra `bonds`."""

from datetime import date

import numpy as np
import pandas as pd

import indexfund

# Made-up data: twelve bonds with yearly coupons, priced off a yield curve that shifts and tilts at random.
random = np.random.default_rng(1)
days = pd.bdate_range("2023-01-31", "2023-12-29")
years = np.arange(2026, 2038)
bonds = pd.DataFrame(
    {
        "ticker": [f"GOV{year}" for year in years],
        "coupon": random.choice([1.0, 2.5, 4.0], len(years)),
        "maturity": [date(year, 1, 15) for year in years],
        "issued": date(2020, 1, 15),
        "frequency": 1,
        "day_count": "ACT/ACT-ICMA",
    }
)
level, slope = random.normal(0, [[0.0005], [0.00002]], (2, len(days))).cumsum(axis=1)
since_coupon = (days - pd.Timestamp("2023-01-15")).days.to_numpy() / 365
dirty = pd.DataFrame(index=days)
for bond, year in zip(bonds.itertuples(), years, strict=True):
    times = np.arange(1, year - 2022)[:, None] - since_coupon
    discounts = (1.03 + level + slope * times) ** -times
    dirty[bond.ticker] = bond.coupon * discounts.sum(axis=0) + 100 * discounts[-1]
clean = dirty - np.outer(since_coupon, bonds["coupon"])  # as bonds are quoted, per 100 nominal
caps = dirty * random.uniform(1e8, 4e8, len(years))
index = caps.sum(axis=1) / caps.iloc[0].sum() * 100  # no coupon falls in these months, so this is a total return

market = {"prices": clean, "index": index, "caps": caps, "bonds": bonds}
fund = {"name": "synthetic bonds", "capital": 10_000_000, "max_stocks": 4, "index_kind": "total_return"}

# No history is needed: the fund opens on the market's first day. A share is 100 nominal, at its dirty price.
print(indexfund.fit(**market, **fund, method="duration", date=days[0]).holdings)

for method in ("duration", "largest"):
    summary = indexfund.replay(**market, **fund, method=method).summary
    print(f"{method}: tracking error {summary['tracking_error']:.3%}, turnover {summary['turnover']:.1%} a month")
