"""The report of a fund, and of a grid of experiments."""

from pathlib import Path

from indexfund.fund.results import Result
from indexfund.report.fund_page import fund_page
from indexfund.report.grid.combinations import EXPERIMENTS, read_grid
from indexfund.report.grid.page import grid_page
from indexfund.report.render import render
from indexfund.storage.atomic import write_file

__all__ = ["EXPERIMENTS", "report_html", "write_grid_report", "write_report"]


def report_html(result: Result) -> str:
    """One fund's page, whole: it loads nothing from anywhere."""
    return render(fund_page(result))


def write_report(result: Result, path: Path) -> None:
    write_file(path, report_html(result).encode())


def write_grid_report(folder: Path, path: Path) -> None:
    """The page that compares the combinations in a `backfill --grid` folder."""
    write_file(path, render(grid_page(read_grid(folder))).encode())
