"""Tracking error against what it costs, and each combination's distance from the lowest."""

from collections.abc import Callable
from itertools import cycle

from indexfund.report.blocks import Chart
from indexfund.report.figures import FUND, INDEX, SERIES, Spec, by_row, hovering, numbers
from indexfund.report.formats import percent, setting
from indexfund.report.grid.combinations import Grid, Run, label_of
from indexfund.report.sections.tracking import ERROR_AXIS
from indexfund.report.verdicts import interval, verdict

HEIGHT = 330
MOST_NUMBERED = 24  # more numbers would hide the points
MOST_INTERVALS = 30


def against_stocks(grid: Grid) -> Chart:
    axis: Spec = {"title": {"text": "Stocks held, on average"}}
    if len(counts := sorted({round(run.stocks) for run in grid.runs})) <= 2:
        axis |= {"tickvals": counts, "range": [0, counts[-1] * 1.3 + 1]}
    caption = "A line joins combinations that differ only in max_stocks."
    if "max_stocks" not in grid.varied:
        caption = "This grid does not vary max_stocks."
    return _scatter(grid, "Tracking error against the number of stocks", caption, lambda run: run.stocks, axis)


def against_turnover(grid: Grid) -> Chart:
    axis = {"title": {"text": "Turnover a month"}, "tickformat": ".4~%", "rangemode": "tozero"}
    numbered = len(grid.runs) <= MOST_NUMBERED
    caption = "Lower and further left is better." + " Numbers are ranks." * numbered
    return _scatter(grid, "Tracking error against turnover", caption, lambda run: run.monthly_turnover, axis, numbered)


def from_lowest(grid: Grid) -> Chart:
    positions = range(1, min(len(grid.runs), MOST_INTERVALS + 1))
    differences = [grid.comparison.difference(position, 0) for position in positions]
    traces = []
    for clear, colour in ((True, FUND), (False, INDEX)):
        rows = [row for row, difference in enumerate(differences) if difference.is_clear == clear]
        own = [(grid.runs[row + 1], differences[row]) for row in rows]
        margins = numbers((difference.margin or 0) * 10_000 for _, difference in own)
        traces.append(
            {"type": "scatter", "mode": "markers", "y": rows, "marker": {"color": colour, "size": 8}}
            | {"x": numbers(difference.value * 10_000 for _, difference in own)}
            | {"error_x": {"array": margins, "color": colour, "thickness": 2, "width": 0}}
            | hovering(f"{_described(run)}\n{interval(gap)}: {verdict(gap)}" for run, gap in own)
        )
    labels = [f"#{position + 1} ({_values(grid.runs[position])})" for position in positions]
    caption = "Tracking error less that of rank 1. Where a line reaches zero, the difference may be chance."
    caption += f" Each row gives its rank, then {', '.join(grid.varied)}."
    if len(grid.runs) > MOST_INTERVALS + 1:
        caption += f" The nearest {MOST_INTERVALS} are drawn."
    figure = by_row(labels, traces, ticksuffix=" bp", zeroline=True, rangemode="tozero")
    return Chart(
        "Distance from the lowest", caption, figure, [("Worse, beyond noise", FUND), ("Not told apart", INDEX)]
    )


def _scatter(
    grid: Grid, title: str, caption: str, across: Callable[[Run], float], x_axis: Spec, numbered: bool = False
) -> Chart:
    families, traces = grid.families("max_stocks"), []
    coloured = len(families) <= len(SERIES)
    for family, colour in zip(families.values(), cycle(SERIES if coloured else [FUND]), strict=False):
        runs = [grid.runs[position] for position in family]
        trace = {
            "type": "scatter",
            "mode": "lines+markers+text" if numbered else "lines+markers",
            "x": numbers(map(across, runs)),
            "y": numbers(run.error for run in runs),
            "text": [str(position + 1) for position in family],
            "textposition": "top right",
            "textfont": {"color": colour, "size": 10},
            "line": {"color": colour, "width": 1.2},
            "marker": {"size": 7},
            "cliponaxis": False,
        }
        traces.append(trace | hovering(f"{_described(run)}\nTracking error {percent(run.error)}" for run in runs))
    layout = {"height": HEIGHT, "xaxis": x_axis | {"showgrid": True}, "yaxis": ERROR_AXIS}
    legend = list(zip(families, SERIES, strict=False)) if coloured and len(families) > 1 else []
    return Chart(title, caption, {"data": traces, "layout": layout}, legend, half=True)


def _described(run: Run) -> str:
    return "\n".join(label_of({key: value}) for key, value in run.settings.items())


def _values(run: Run) -> str:
    return ", ".join(map(setting, run.settings.values()))
