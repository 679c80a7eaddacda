"""What the notebook API returns: results that can summarise, save and show themselves."""

import html
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars as pl

from indexfund.fund.books.orders import orders_table
from indexfund.fund.decision import Month
from indexfund.fund.results import Result, write_result
from indexfund.fund.summaries import decision_lines
from indexfund.report.page import report_html, write_report
from indexfund.research.outcome import note_lines, result_findings
from indexfund.research.output import REPORT
from indexfund.schemas.errors import InputError
from indexfund.storage.atomic import locked

FRAME_STYLE = "width: 100%; height: 80vh; border: 0"


@dataclass(frozen=True, repr=False)
class Page:
    """A notebook draws this in a frame of its own, apart from the notebook's styles and scripts."""

    html: str

    def _repr_html_(self) -> str:
        return f'<iframe sandbox="allow-scripts" style="{FRAME_STYLE}" srcdoc="{html.escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return "<A report, which a notebook displays. Elsewhere, use write_report(path).>"


class _Answer:
    def __init__(self, result: Result) -> None:
        self._result = result
        self.candidates, self.duals, self.limit_prices = result.candidates, result.duals, result.limit_prices
        self.notes = result.notes

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a result folder, with its report. The folder must be new or empty, unless `overwrite`."""
        place = Path(folder).expanduser()
        if place.is_file() or (not overwrite and any(place.glob("[!.]*"))):
            raise InputError(f"{place} is not an empty folder. Choose another, or pass overwrite=True.")
        with locked(place, wait_seconds=0):
            (place / REPORT).unlink(missing_ok=True)
            write_result(self._result, place)
            self.write_report(place / REPORT)
        return place

    def write_report(self, path: str | PathLike[str]) -> Path:
        """Write one self-contained HTML page."""
        write_report(self._result, page := Path(path).expanduser())
        return page

    def show_report(self) -> Page:
        """The report, which a notebook displays when it is a cell's last line."""
        return Page(report_html(self._result))


class Replay(_Answer):
    """A fund's history. `summary` and the polars frames are the files of a result folder, by the same names."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.summary, self.nav, self.trades = result.summary, result.nav, result.trades
        self.holdings, self.rebalances, self.orders = result.holdings, result.rebalances, result.orders
        self.positions = result.positions

    def __repr__(self) -> str:
        return "\n".join(result_findings(self._result))


class Portfolio(_Answer):
    """One rebalance.

    Attributes:
        date: The trading day at whose close it was decided.
        holdings: ticker, shares, price, value and weight after the orders, largest first, in the index's currency.
        orders: ticker, side, shares, price and value, sales first, each in the security's own currency.
        cash: What is left after the orders and their costs.
        predicted_tracking_error: A fraction a year.
    """

    def __init__(self, result: Result, month: Month) -> None:
        super().__init__(result)
        self._decision = decision = month.decision
        self.date, self.cash, self.orders = decision.date, decision.cash_after, orders_table(decision.trades)
        self.predicted_tracking_error = decision.predicted_tracking_error
        value = (pl.col("shares") * pl.col("close")).alias("value")
        held = month.candidates.filter(pl.col("shares") > 0)
        self.holdings = held.select("ticker", "shares", pl.col("close").alias("price"), value, "weight").sort(
            "value", descending=True, maintain_order=True
        )

    def __repr__(self) -> str:
        title = f"{self._result.summary['fund']}, {self.date}"
        warnings = note_lines(self.notes.filter(kind="data"))
        return "\n".join([title, *decision_lines(self._decision, None, None), *warnings])
