"""Tracking error: over time, against its prediction, and by the age of the portfolio."""

import math

import numpy as np

from indexfund.fund.results import Result
from indexfund.report.blocks import Block, Chart, Section, Table, Text
from indexfund.report.bootstrap import FEWEST_BLOCKS, compare
from indexfund.report.figures import ACCENT, FUND, HEIGHT, PALE, Spec, columns, hovering, line, numbers, over_time
from indexfund.report.formats import number, percent, period_name
from indexfund.report.sections.returns import Returns
from indexfund.report.verdicts import METHOD, interval, verdict

ROLLING_PERIODS = {252: (63, 21), 52: (26, 8), 12: (12, 6)}  # the second serves a short history
BY_AGE = "By months since rebalancing"
AGE_AXIS: Spec = {"dtick": 1, "title": {"text": "Months since rebalancing"}}
ERROR_AXIS: Spec = {"tickformat": ".4~%", "rangemode": "tozero"}


def tracking(result: Result, returns: Returns) -> Section:
    lead = (
        "Tracking error is how far the fund's return typically strays from the index's: the standard deviation of the "
        "difference, scaled to a year. It is measured on returns that came after each portfolio was chosen."
    )
    blocks = [_rolling(returns), _against_prediction(result), *_by_age(result, returns)]
    return Section("tracking", "Tracking error", lead, blocks)


def _rolling(returns: Returns) -> Block:
    title, table, unit = "Rolling tracking error", returns.table, period_name(returns.per_year)
    long, short = ROLLING_PERIODS[returns.per_year]
    window = long if table.height >= 2 * long else short
    if table.height <= window:
        return Text(title, [f"This will appear with more than {window} {unit}s of returns."], half=True)
    errors = table["active"].rolling_std(window) * math.sqrt(returns.per_year)
    trace = line("Tracking error", table["date"][window - 1 :], errors[window - 1 :], FUND)
    span = f"{window} {'trading day' if unit == 'day' else unit}s"
    caption = f"Over the {span} up to each date."
    return Chart(title, caption, over_time([trace], ".2%", **ERROR_AXIS), [(f"Last {span}", FUND)], half=True)


def _against_prediction(result: Result) -> Block:
    title = "Predicted against realised"
    dates, realised = result.rebalances["date"], result.rebalances["realised_tracking_error"]
    if realised.is_null().all():
        predicted = percent(result.rebalances["predicted_tracking_error"][-1])
        return Text(
            title, [f"{predicted} a year is predicted. No portfolio has had the two returns to check it."], half=True
        )
    traces = [
        columns("Realised", dates, realised, PALE),
        line("Predicted", dates, result.rebalances["predicted_tracking_error"], ACCENT),
    ]
    caption = "Predicted at each rebalance, and realised until the next."
    figure = over_time(traces, ".2%", **ERROR_AXIS)
    return Chart(title, caption, figure, [("Predicted", ACCENT), ("Realised", PALE)], half=True)


def _by_age(result: Result, returns: Returns) -> list[Block]:
    ages = returns.ages
    if len(ages) < 2:
        return [Text(BY_AGE, [_why_one_month(result)])]
    active = np.array([returns.active_at(age) for age in ages])
    found = compare(active, returns.per_year)
    differences = [found.difference(position, 0) for position in range(len(ages))]
    trace = {"type": "bar", "x": ages, "y": numbers(found.errors), "marker": {"color": FUND}} | hovering(
        f"Month {age}: {percent(error)}" for age, error in zip(ages, found.errors, strict=True)
    )
    figure = {"data": [trace], "layout": {"height": HEIGHT, "bargap": 0.4, "xaxis": AGE_AXIS, "yaxis": ERROR_AXIS}}
    rows = [
        [str(age), number(np.isfinite(own).sum()), percent(error)]
        + ([interval(difference), verdict(difference)] if position else ["", ""])
        for position, (age, own, error, difference) in enumerate(
            zip(ages, active, found.errors, differences, strict=True)
        )
    ]
    headings = ["Month", f"{period_name(returns.per_year).capitalize()}s", "Error", f"Less month {ages[0]}", "Reading"]
    worse = [str(age) for age, gap in zip(ages, differences, strict=True) if gap.is_clear and gap.value > 0]
    if worse:
        answer = f"Tracking was worse than in the first month, beyond noise, in month {', '.join(worse)}."
    elif all(gap.margin is None for gap in differences[1:]):
        answer = f"It takes at least {FEWEST_BLOCKS} holding periods to tell."
    else:
        answer = "This history does not show it: no later month is worse by more than noise."
    caveat = (
        "Each age falls in its own calendar months, so earnings seasons can pass for ageing; "
        "a grid over rebalance_every compares on the same dates."
    )
    return [
        Chart(BY_AGE, f"Does a portfolio track best in its first month? {answer} {caveat}", figure, half=True),
        Table("Each month against the first", METHOD, headings, rows, "lNnnl", shown=12, half=True),
    ]


def _why_one_month(result: Result) -> str:
    if result.summary["settings"]["rebalance_every"] > 1:
        return "No portfolio has yet been held for long enough to compare its months."
    return (
        "This fund rebalances every month, so every figure above is for a portfolio's first month, and none shows "
        "whether tracking decays with age. A backfill with --grid rebalance_every=1,3,6 measures that."
    )
