"""Whether a portfolio tracks worse as it ages, judged on the same dates as a fund that renews it more often."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from indexfund.report.blocks import Block, Chart, Section, Table
from indexfund.report.bootstrap import CONFIDENCE, Difference, compare
from indexfund.report.figures import FUND, HEIGHT, SERIES, hovering, numbers
from indexfund.report.formats import percent
from indexfund.report.grid.combinations import Grid, Run, on_shared_dates
from indexfund.report.sections.tracking import AGE_AXIS, BY_AGE
from indexfund.report.verdicts import METHOD, interval, verdict
from indexfund.wording import counted

KEY = "rebalance_every"
TOO_SHORT = "This history is too short to tell whether tracking decays with age."


@dataclass(frozen=True)
class Aged:
    """A run against its counterpart, in the periods when the run's portfolio had one of `ages`, in months."""

    ages: list[int]
    error: float
    counterpart_error: float
    difference: Difference

    def cells(self) -> list[str]:
        months = " to ".join(map(str, sorted({self.ages[0], self.ages[-1]})))
        errors = percent(self.error), percent(self.counterpart_error)
        return [months, *errors, interval(self.difference), verdict(self.difference)]


def ageing(grid: Grid) -> Section:
    families = [[grid.runs[position] for position in family] for family in grid.families(KEY).values()]
    pairs = [(run, family[0]) for family in families for run in family[1:] if len(run.returns.ages) > 1]
    if not pairs:
        lead = (
            "No two combinations here differ in rebalance_every alone, so this grid does not show whether a portfolio "
            "tracks best in its first month. Add --grid rebalance_every=1,3,6 to measure that."
        )
        return Section("ageing", BY_AGE, TOO_SHORT if any(len(family) > 1 for family in families) else lead)
    # Each table shares the chance of a false alarm among its rows (Bonferroni).
    pooled = [(run, _aged(run, other, run.returns.ages[1:], len(pairs))) for run, other in pairs]
    months = sum(len(run.returns.ages) for run, _ in pairs)
    monthly = [(run, [_aged(run, other, [age], months) for age in run.returns.ages]) for run, other in pairs]
    renewed = "monthly" if all(other.settings[KEY] == 1 for _, other in pairs) else "most often"
    lead = (
        f"Does a portfolio track best in its first month? Each fund is set against the same fund rebalanced {renewed}, "
        f"on the same dates, so that calm and wild months cancel. {_answer([aged.difference for _, aged in pooled])}"
    )
    columns = ["Combination", "Month", "Tracking error", f"Rebalanced {renewed}", "Difference", "Reading"]
    together = [[run.label(), *aged.cells()] for run, aged in pooled]
    apart = [["" if row else run.label(), *aged.cells()] for run, own in monthly for row, aged in enumerate(own)]
    blocks: list[Block] = [
        _chart(monthly, renewed),
        Table("The later months together", METHOD, columns, together, "pnNNnl", shown=12),
        Table(
            "Month by month", "One month has less history, so its interval is wider.", columns, apart, "pnNNnl", shown=6
        ),
    ]
    return Section("ageing", BY_AGE, lead, blocks)


def _aged(run: Run, counterpart: Run, ages: list[int], comparisons: int) -> Aged:
    own, other = on_shared_dates([run, counterpart])
    active = np.array([own["active"].to_numpy(), other["active"].to_numpy()])[:, np.isin(own["age"].to_numpy(), ages)]
    found = compare(active, run.returns.per_year, 1 - (1 - CONFIDENCE) / comparisons)
    return Aged(ages, float(found.errors[0]), float(found.errors[1]), found.difference(0, 1))


def _answer(differences: list[Difference]) -> str:
    if not (judged := [gap for gap in differences if gap.margin is not None]):
        return TOO_SHORT
    worse, better = (sum(gap.is_clear and gap.value * sign > 0 for gap in judged) for sign in (1, -1))
    return (
        f"After the first month, the older portfolio is worse beyond noise in {worse} of "
        f"{counted(len(judged), 'comparison')}, and better in {better}."
    )


def _chart(found: list[tuple[Run, list[Aged]]], renewed: str) -> Chart:
    coloured = len(found) <= len(SERIES)
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "x": [aged.ages[0] for aged in own],
            "y": numbers(aged.difference.value * 10_000 for aged in own),
            "line": {"color": colour, "width": 1.4},
        }
        | hovering(f"Month {aged.ages[0]}\n{interval(aged.difference)}: {verdict(aged.difference)}" for aged in own)
        for (_, own), colour in zip(found, cycle(SERIES if coloured else [FUND]), strict=False)
    ]
    layout = {"height": HEIGHT, "xaxis": AGE_AXIS, "yaxis": {"ticksuffix": " bp", "rangemode": "tozero"}}
    legend = [(run.label(), colour) for (run, _), colour in zip(found, SERIES, strict=False)] if coloured else []
    caption = f"Tracking error less that of the fund rebalanced {renewed}. Ageing would show as lines that rise."
    return Chart("What age adds to tracking error", caption, {"data": traces, "layout": layout}, legend)
