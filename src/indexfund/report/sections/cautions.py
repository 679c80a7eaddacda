"""What qualifies the figures: limits not met, stale sales, doubtful data, and the latest rebalance's notes."""

import polars as pl

from indexfund.fund.results import Result
from indexfund.market.currencies import MAIN_UNITS
from indexfund.report.blocks import Flag, Section, Table
from indexfund.report.formats import day
from indexfund.report.sections.holdings import latest
from indexfund.wording import counted

MOST_LISTED = 100
IS_STALE_SALE = (pl.col("kind") == "note") & pl.col("ticker").is_not_null()


def flags(result: Result) -> list[Flag]:
    found, rebalances = [], result.rebalances
    if (breaches := _of_kind(result, "breach")).height:
        now = latest(breaches, result).height > 0
        text = f"At {breaches['date'].n_unique():,} of {counted(rebalances.height, 'rebalance')}"
        found.append(
            Flag("Limits not met", f"{text}, {'including' if now else 'but not at'} the latest.", serious=True)
        )
    if stale := result.notes.filter(IS_STALE_SALE).height:
        text = f"{counted(stale, 'holding')} sold at an old close, a price that a real fund might not have got."
        found.append(Flag("Stale sales", text, serious=True))
    if inferred := int(rebalances["weights_inferred"].sum()):
        text = (
            f"At {inferred:,} of {counted(rebalances.height, 'rebalance')} they were estimated from the index's "
            "returns, because market values were missing or did not explain it."
        )
        found.append(Flag("Index weights inferred", text))
    if (data := _of_kind(result, "data")).height:
        touching = _touching_fund(result, data).height
        text = f"{data.height:,} in the prices used, of which {touching or 'none'} on the index or on stocks then held."
        found.append(Flag("Data warnings", text))
    return found


def cautions(result: Result) -> Section:
    data = _of_kind(result, "data")
    held = _touching_fund(result, data)
    groups = {
        "Limits not met": _of_kind(result, "breach"),
        "Stale sales": result.notes.filter(IS_STALE_SALE),
        "Data warnings on the index or on stocks then held": held,
        "Data warnings on other stocks": data.join(
            held, on=["date", "ticker"], how="anti", nulls_equal=True, maintain_order="left"
        ),
        "Notes on the latest rebalance": latest(_of_kind(result, "note").filter(~IS_STALE_SALE), result),
    }
    clear = {
        "No limit was breached.": groups["Limits not met"].is_empty(),
        "Nothing was sold at a stale price.": groups["Stale sales"].is_empty(),
        "The data checks found nothing.": data.is_empty(),
    }
    lead = " ".join(sentence for sentence, applies in clear.items() if applies)
    return Section(
        "warnings", "Warnings", lead, [_listed(title, notes) for title, notes in groups.items() if len(notes)]
    )


def _of_kind(result: Result, kind: str) -> pl.DataFrame:
    return result.notes.filter(pl.col("kind") == kind)


def _touching_fund(result: Result, notes: pl.DataFrame) -> pl.DataFrame:
    """Those on the whole market or a currency, or on a stock that the fund held before that day or bought on it."""
    rebalances = result.holdings.select(rebalanced="date").unique().sort("rebalanced")
    dated = notes.sort("date", maintain_order=True)
    for name, same_day in (("before", False), ("after", True)):
        dated = dated.join_asof(
            rebalances.rename({"rebalanced": name}), left_on="date", right_on=name, allow_exact_matches=same_day
        ).join(
            result.holdings.rename({"date": name, "shares": f"shares_{name}"}),
            on=[name, "ticker"],
            how="left",
            maintain_order="left",
        )
    held = pl.coalesce("shares_before", "shares_after").is_not_null()
    currencies = result.candidates.get_column("currency", default=pl.Series(dtype=pl.String)).drop_nulls().unique()
    is_rate = pl.col("ticker").is_in([name for code in currencies for name in (code, MAIN_UNITS.get(code, code))])
    return dated.filter(held | is_rate | pl.col("ticker").is_null()).select(notes.columns)


def _listed(title: str, notes: pl.DataFrame) -> Table:
    newest = notes.sort("date", descending=True, maintain_order=True).head(MOST_LISTED)
    caption = ""
    if notes.height > MOST_LISTED:
        caption = f"The latest {MOST_LISTED}. All are in notes.parquet, which a backfill or an export writes."
    rows = [[day(when), message] for when, message in newest.select("date", "message").iter_rows()]
    return Table(f"{title} ({notes.height:,})", caption, (), rows, "lp", shown=5)
