"""The settings and the data that reproduce a page's figures."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from indexfund.report.blocks import Section, Table
from indexfund.report.formats import dotted, percent, setting

SYNTHETIC_TICKER = re.compile(r"SYN\d{4,}")
SOLVERS = {"gurobi": "Gurobi", "highs": "HiGHS"}
SIMULATED = "This is a replay of history, with fills by rule and no market impact, and not the record of a real fund."


def is_synthetic(summary: Mapping[str, Any], tickers: Iterable[str]) -> bool:
    return bool(summary.get("synthetic")) or any(map(SYNTHETIC_TICKER.fullmatch, tickers))


def provenance(summaries: list[dict[str, Any]], varied: Collection[str] = ()) -> Section:
    """Of one result, or of a grid's. The `varied` settings are shown elsewhere."""

    def distinct(key: str) -> str:
        return ", ".join(sorted({str(summary[key]) for summary in summaries if summary[key] is not None}))

    settings = dotted(summaries[0]["settings"])
    chosen = [[key, setting(value)] for key, value in settings.items() if key not in varied and value not in (None, [])]
    solvers = {SOLVERS[name] for summary in summaries for name in summary["solvers"] if name in SOLVERS}
    gaps = [summary["mean_gap"] for summary in summaries if summary["mean_gap"] is not None]
    sources = {
        "Data fingerprint": distinct("data_fingerprint"),
        "Data version": distinct("data_version"),
        "indexfund version": distinct("indexfund_version"),
        "Solver": ", ".join(sorted(solvers)),
        "Mean gap in the solver's linear model (no bound on tracking error)": percent(sum(gaps) / len(gaps), decimals=1)
        if gaps
        else "",
    }
    title = "Shared settings" if varied else "Settings"
    if summaries[0].get("kind") == "live":
        title += " at the latest rebalance"
    blocks = [
        Table(title, "", (), chosen, "lp", shown=len(chosen), half=True),
        Table("Data and software", "", (), [[name, text] for name, text in sources.items() if text], "pp", half=True),
    ]
    lead = "The fingerprint is equal for equal market data, however it was stored."
    return Section("settings", "Settings and data", lead, blocks)
