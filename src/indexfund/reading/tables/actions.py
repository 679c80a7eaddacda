"""Corporate actions: their usual names, split ratios, and files with a column for each action."""

import re

import polars as pl

from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import plain
from indexfund.reading.reading import Job, quoted
from indexfund.reading.values.numbers import NumberParser

WORDS = {
    "dividend": """dividend dividends div cashdividend cashdiv specialdividend regulardividend dvca dividende
        dividendo ausschuttung dywidenda 現金股利 现金股利 除息 配息 股息 派息 现金分红""",
    "split": """split splits stocksplit sharesplit forwardsplit subdivision splf aktiensplit fractionnement
        desdoblamiento frazionamento 分割 股票分割 拆股""",
    "reverse": "reversesplit reversestocksplit consolidation splr regroupement contrasplit raggruppamento 反分割 合股",
    "stock dividend": "stockdividend bonus bonusissue scripdividend 股票股利 除權 配股 送股",
    "delist": "delist delisted delisting cashmerger cashacquisition liquidation radiation 下市 退市",
    "convert": "convert conversion merger stockmerger acquisition fusion fusione 合併 合并 換股 换股",
    "rename": "rename renamed tickerchange symbolchange namechange umbenennung 更名",
    "spinoff": "spinoff spunoff demerger soff abspaltung scission escision scissione 分拆",
}
NAMED = {word: action for action, words in WORDS.items() for word in words.split()}
STORED_AS = {"reverse": "split", "stock dividend": "split", "rename": "convert"}
RATIO = re.compile(r"(?i)(\d+(?:\.\d{1,2}|\.\d{4,})?)[ -]*(:|/|for)[ -]*(\d+(?:\.\d{1,2}|\.\d{4,})?)")
AS_NUMBER = (
    "Write it as new shares per old share: 2 for two-for-one, 0.1 for one-for-ten, 1.05 for a 5% stock dividend."
)


def tidy_actions(frame: pl.DataFrame, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    if "action" not in frame.columns:
        return _from_columns(frame, layout, numbers, job)
    for role in ("value", "new_ticker"):
        if role not in frame.columns:
            frame = frame.with_columns(pl.lit(None, pl.String).alias(role))
    names = {word: NAMED.get(plain(word), "") for word in frame["action"].drop_nulls().unique()}
    frame = frame.with_columns(word="action", action=pl.col("action").replace_strict(names, default=""))
    for line, word in frame.filter(pl.col("action") == "").select("line", "word").head(1).iter_rows():
        message = f"{quoted(word or '')} is not an action. Use dividend, split, delist, convert or spinoff."
        raise job.refusal(message, line)
    frame = _with_values(frame, layout.heading("value"), numbers, job)
    action, value = pl.col("action"), pl.col("value")
    backwards = ((action == "reverse") & (value >= 1)) | (
        (action == "stock dividend") & ~value.is_between(1, 2, "none")
    )
    for line, word, figure in frame.filter(backwards).select("line", "word", "value").head(1).iter_rows():
        raise job.refusal(f"a {word} of {figure:g} can mean two things. Call it a split. {AS_NUMBER}", line)
    value = pl.when(action == "rename").then(value.fill_null(1.0)).otherwise(value)
    return frame.with_columns(value, action.replace(STORED_AS))


def _from_columns(frame: pl.DataFrame, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    """A price history with Dividends and Stock Splits columns, in which 0 (or a split of 1) is no action."""
    parts = []
    for action in ("dividend", "split"):
        if action in frame.columns:
            rows = frame.with_columns(value=action, action=pl.lit(action), new_ticker=pl.lit(None, pl.String))
            rows = _with_values(rows, layout.heading(action), numbers, job)
            parts.append(rows.filter(~pl.col("value").is_in([0.0, 1.0] if action == "split" else [0.0])))
    actions = pl.concat(parts).sort("line", maintain_order=True)
    return _as_paid(actions, layout, job) if plain(layout.heading("dividend")) == "dividends" else actions


def _as_paid(actions: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """Yahoo divides each dividend by every later split."""
    if plain(layout.heading("split")) != "stocksplits":
        job.warnings.append("If these dividends are Yahoo's, any before a split are divided by it, and not as paid.")
        return actions
    is_split = pl.col("action") == "split"
    stock = "ticker" if "ticker" in actions.columns else pl.lit(0)
    later = (
        pl.when(is_split).then("value").otherwise(1.0).cum_prod(reverse=True).over(stock, order_by=["date", "action"])
    )
    job.notes.append("Yahoo divides dividends by later splits: those in this file are undone, to give them as paid.")
    return actions.with_columns(pl.when(is_split).then("value").otherwise(pl.col("value") * later))


def _with_values(frame: pl.DataFrame, heading: str, numbers: NumberParser, job: Job) -> pl.DataFrame:
    cells = frame["value"]
    if cells.dtype != pl.String:
        return frame.with_columns(value=numbers.parse(cells, frame["line"], "value", heading))
    ratios = pl.Series(
        [
            _ratio(found, action, heading, line, job) if (found := RATIO.fullmatch((text or "").strip())) else None
            for text, action, line in frame.select("value", "action", "line").iter_rows()
        ],
        dtype=pl.Float64,
    )
    rest = numbers.parse(cells.set(ratios.is_not_null(), None), frame["line"], "value", heading)
    return frame.with_columns(value=ratios.fill_null(rest))


def _ratio(found: re.Match[str], action: str, heading: str, line: int, job: Job) -> float:
    """Vendors write a:b either way round, so only the action's own direction can settle it."""
    left, right = float(found[1]), float(found[3])
    if left and right and action not in ("dividend", "delist", "stock dividend"):
        if action == "reverse":
            return min(left, right) / max(left, right)
        new_for_old = found[2].lower() == "for" or (found[2], heading) == (":", "Stock Splits")  # as Yahoo writes it
        if new_for_old or left == right or (action == "split" and left > right):
            return left / right
    raise job.refusal(f"the ratio {quoted(found[0])} can be read either way round. {AS_NUMBER}", line)
