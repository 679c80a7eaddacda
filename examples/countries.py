"""A fund that follows an index of three countries in three currencies, on a synthetic market."""

import numpy as np
import pandas as pd

import indexfund

# Made-up data: each stock moves with the world, with its country, and on its own.
random = np.random.default_rng(1)
days = pd.bdate_range("2023-01-02", "2023-12-29")
homes = [("DE", "EUR")] * 20 + [("GB", "GBX")] * 15 + [("CH", "CHF")] * 10
securities = pd.DataFrame(homes, columns=["country", "currency"])
securities["ticker"] = securities["country"] + securities.index.astype(str)
moves = random.normal(0, 0.008, (len(days), 1)) + random.normal(0, 0.01, (len(days), len(homes)))
moves += random.normal(0, 0.005, (len(days), 3))[:, securities["country"].factorize()[0]]
prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, securities["ticker"])  # each in its own currency

# A rate is euros for one unit. Pence (GBX) follow the pound.
rates = pd.DataFrame(
    [1.15, 1.02] * np.exp(random.normal(0, 0.003, (len(days), 2)).cumsum(axis=0)), days, ["GBP", "CHF"]
)
fx = rates.rename_axis("date").reset_index().melt("date", var_name="currency", value_name="rate")
in_euros = prices * rates.assign(EUR=1, GBX=rates["GBP"] / 100)[securities["currency"]].to_numpy()
caps = in_euros / in_euros.iloc[0] * random.lognormal(22, 0.7, len(homes))
index = caps.sum(axis=1) / caps.iloc[0].sum() * 1000

market = {"prices": prices, "index": index, "caps": caps, "securities": securities, "fx": fx, "currency": "EUR"}
fund = {"name": "synthetic Europe", "capital": 10_000_000, "max_stocks": 12, "window": 120, "costs": {"fx_bps": 2}}

# Orders are in each stock's own currency.
print(indexfund.fit(**market, **fund, limits={"country_band": 0.02}).orders)

for method in ("goal", "by_country"):
    summary = indexfund.replay(**market, **fund, method=method, execution={"at": "next_close"}).summary
    print(f"{method}: tracking error {summary['tracking_error']:.2%}, turnover {summary['turnover']:.1%} a month")
