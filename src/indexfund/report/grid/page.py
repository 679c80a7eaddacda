"""A grid's page: which combinations track best, at what cost, and which differences are only noise."""

from indexfund.report.blocks import Block, Flag, Page, Section, Table
from indexfund.report.formats import day, number, percent, setting
from indexfund.report.grid.ageing import ageing
from indexfund.report.grid.charts import against_stocks, against_turnover, from_lowest
from indexfund.report.grid.combinations import Grid, label_of
from indexfund.report.sections.provenance import SIMULATED, provenance
from indexfund.report.verdicts import METHOD, interval, verdict
from indexfund.wording import counted, some_of


def grid_page(grid: Grid) -> Page:
    subtitle = counted(len(grid.runs) + len(grid.failures), "combination")
    subtitle += f" of {', '.join(grid.varied)}" if grid.varied else ""
    sections = [_failures(grid)] if grid.failures else []
    if grid.runs:
        summaries = [run.summary for run in grid.runs]
        subtitle = f"{day(summaries[0]['start'])} to {day(summaries[0]['end'])} · {subtitle}"
        sections = [_trade_offs(grid), _ranking(grid), ageing(grid), *sections, provenance(summaries, grid.varied)]
    return Page(
        kind="Experiments",
        title=grid.runs[0].summary["fund"] if grid.runs else "No combination finished",
        subtitle=subtitle,
        synthetic=any(run.synthetic for run in grid.runs),
        lead=_conclusion(grid),
        tiles=(),
        flags=_flags(grid),
        sections=sections,
        footer=f"{SIMULATED} For one combination's own page, run indexfund report on its folder.",
    )


def _conclusion(grid: Grid) -> str:
    if not grid.runs:
        return "There is nothing to compare. The reasons are below."
    best = grid.runs[0]
    if best.error is None:
        return "The period is too short to measure a tracking error."
    if len(grid.runs) == 1:
        return f"One combination finished, with a tracking error of {percent(best.error)} a year."
    lowest = f"The lowest tracking error is {percent(best.error)} a year, with {best.label()}."
    differences = [grid.comparison.difference(position, 0) for position in range(1, len(grid.runs))]
    if any(difference.margin is None for difference in differences):
        return (
            f"{lowest} The period is too short to tell that from chance: that takes about six months of daily prices."
        )
    level = [run for run, difference in zip(grid.runs[1:], differences, strict=True) if not difference.is_clear]
    if not level:
        return f"{lowest} Every other combination is worse by more than noise."
    verb = "is" if len(level) == 1 else "are"
    text = f"{lowest} It is no clear winner: {counted(len(level), 'other')} {verb} within noise of it."
    calmest = min(level, key=lambda run: run.monthly_turnover)
    if percent(calmest.monthly_turnover) != percent(best.monthly_turnover) and (
        calmest.monthly_turnover < best.monthly_turnover
    ):
        text += (
            f" Among them, the least trading is with {calmest.label()}: {percent(calmest.monthly_turnover)} of the "
            f"fund a month, against {percent(best.monthly_turnover)}."
        )
    return text


def _flags(grid: Grid) -> list[Flag]:
    def ranks(key: str) -> list[str]:
        return [str(rank) for rank, run in enumerate(grid.runs, 1) if run.summary[key]]

    def which(found: list[str]) -> str:
        return "every combination" if len(found) == len(grid.runs) else f"rank {some_of(found)}"

    flags = []
    if grid.failures:
        flags.append(
            Flag(f"{counted(len(grid.failures), 'combination')} failed", "The reasons are below.", serious=True)
        )
    if breached := ranks("limit_breaches"):
        flags.append(Flag("Limits not met", f"At some rebalances of {which(breached)}.", serious=True))
    if inferred := ranks("weights_inferred"):
        flags.append(Flag("Index weights inferred", f"At some or all rebalances of {which(inferred)}."))
    if warnings := max((run.summary["data_warnings"] for run in grid.runs), default=0):
        flags.append(Flag("Data warnings", f"Up to {warnings:,} a combination; its own page lists them."))
    if len({(run.summary["start"], run.summary["end"]) for run in grid.runs}) > 1:
        flags.append(Flag("Different periods", "Differences are measured on the dates that all combinations share."))
    return flags


def _trade_offs(grid: Grid) -> Section:
    lead = (
        "Tracking error is how far a fund's return typically strays from the index's in a year, measured on returns "
        "that came after each portfolio was chosen. Turnover is the share of the fund replaced."
    )
    measured = grid.runs[0].error is not None
    return Section("trade-offs", "Trade-offs", lead, [against_stocks(grid), against_turnover(grid)] if measured else ())


def _ranking(grid: Grid) -> Section:
    compared = len(grid.runs) > 1 and grid.runs[0].error is not None
    rows = []
    for position, run in enumerate(grid.runs):
        difference = grid.comparison.difference(position, 0) if compared and position else None
        rows.append(
            [
                str(position + 1),
                run.label() or "as in the fund file",
                percent(run.error),
                *([interval(difference), verdict(difference)] if difference else ["", "lowest" * compared]),
                percent(run.summary["tracking_difference"], "+"),
                percent(run.monthly_turnover),
                number(run.summary["costs"]),
            ]
        )
    columns = ["Rank", "Combination", "Tracking error", "Less rank 1", "Reading"]
    columns += ["Tracking difference", "Turnover a month", "Costs"]
    blocks: list[Block] = [Table("Lowest tracking error first", METHOD, columns, rows, "lpnNlNNN", shown=24)]
    return Section("ranking", "Ranking", "", [*blocks, from_lowest(grid), _steps(grid)] if compared else blocks)


def _steps(grid: Grid) -> Table:
    rows = []
    for key, before, after in grid.steps():
        old, new, difference = grid.runs[before], grid.runs[after], grid.comparison.difference(after, before)
        change = f"{key} {setting(old.settings[key])} → {setting(new.settings[key])}"
        rows.append(
            [
                f"{change}, with {rest}" if (rest := old.label(without=key)) else change,
                interval(difference),
                verdict(difference),
                percent(new.monthly_turnover - old.monthly_turnover, "+"),
            ]
        )
    caption = "Two combinations that differ in one setting, and the change from the first to the second."
    columns = ["Change", "Tracking error", "Reading", "Turnover a month"]
    return Table("What each setting changes", caption if rows else "", columns, rows, "pnlN", shown=24)


def _failures(grid: Grid) -> Section:
    rows = [[label_of(failure.settings) or "as in the fund file", failure.message] for failure in grid.failures]
    table = Table("Left out of every figure", "", ["Combination", "Reason"], rows, "pp", shown=10)
    return Section("failures", "Failed combinations", "", [table])
