"""Choose settings on three markets and check them on the fourth, in turn. Prints Markdown tables.

python -m benchmarks.tuning DATA

It replays `risk`, which has the objective of `goal` and is quicker, trading at the decision's close.
"""

import argparse
from itertools import product
from pathlib import Path
from statistics import mean

from benchmarks.tracking import CELLS, MARKETS, load, print_table
from indexfund.fund.replay import replay
from indexfund.portfolio.estimation import covariance
from indexfund.schemas.fund import Fund

MEMORIES, AVERSIONS, TAPERS = (500, 750, 1250), (0.8, 1.0, 1.3), (0.45, 0.65)
MOST_TURNOVER = 0.015
Setting = tuple[int, float, float]


def measure(data: Path, cell: str, setting: Setting) -> tuple[float, float]:
    memory, aversion, covariance.TAPER = setting
    name, places = cell.split(":")
    (start, sizes), market = MARKETS[name], load(data / name, with_caps=True)
    fund = Fund(name=name, max_stocks=int(places), method="risk", memory=memory, turnover_aversion=aversion, **sizes)
    summary = replay(market, fund, start, market.dates[-1]).summary
    return summary["tracking_error"], summary["turnover"]


def chosen(figures: dict[Setting, dict[str, tuple[float, float]]], cells: list[str]) -> Setting:
    """The least error, each market counting alike, among the settings that trade little enough."""
    usual = {cell: mean(found[cell][0] for found in figures.values()) for cell in cells}
    calm = [setting for setting, found in figures.items() if mean(found[cell][1] for cell in cells) <= MOST_TURNOVER]
    return min(calm, key=lambda setting: mean(figures[setting][cell][0] / usual[cell] for cell in cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    data, settings = parser.parse_args().data, product(MEMORIES, AVERSIONS, TAPERS)
    figures = {setting: {cell: measure(data, cell, setting) for cell in CELLS} for setting in settings}

    def shown(setting: Setting, cell: str) -> str:
        return "{:.3%} / {:.2%}".format(*figures[setting][cell])

    rows = {str(setting): [shown(setting, cell) for cell in CELLS] for setting in figures}
    print_table("memory, turnover_aversion, taper", list(CELLS), rows)
    picks = {cell: chosen(figures, [other for other in CELLS if other != cell]) for cell in CELLS}
    rows = {cell: [str(setting), shown(setting, cell)] for cell, setting in picks.items()}
    print_table("left out", ["chosen on the others", "tracking error / turnover"], rows)
    print(f"\nChosen on all four: {chosen(figures, list(CELLS))}")


if __name__ == "__main__":
    main()
