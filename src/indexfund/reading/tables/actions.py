"""Corporate actions: by name, by a column for each, as from and to, or in words. Each row is settled, or named."""

import math
import re
from collections import defaultdict
from typing import Any

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import NOT_DONE, plain
from indexfund.reading.reading import Job, lines_named, listed, quoted
from indexfund.reading.tables.leaving import matches, without
from indexfund.reading.tables.sentences import FACE, RATIO, Clause, UnclearError, clauses, label_of
from indexfund.reading.values.numbers import NumberParser
from indexfund.reading.values.tickers import as_text

Cells = dict[str, Any]  # one row, by role
WORDS = {
    "dividend": """dividend dividends div cashdividend cashdiv specialdividend regulardividend dvca dividende
        interimdividend finaldividend quarterlydividend ordinarydividend 配当 현금배당
        dividendo ausschuttung dywidenda 現金股利 现金股利 除息 配息 股息 派息 现金分红""",
    "split": """split splits forward stocksplit sharesplit forwardsplit subdivision splf aktiensplit fractionnement
        desdoblamiento frazionamento 分割 股票分割 拆股 株式分割 액면분할""",
    "reverse": """reverse reversesplit reversestocksplit consolidation splr regroupement contrasplit raggruppamento
        反分割 合股""",
    "stock dividend": "stockdividend bonus bonusissue scripdividend 股票股利 除權 配股 送股",
    "delist": "delist delisted delisting cashmerger cashacquisition liquidation radiation 下市 退市",
    "convert": "convert conversion merger stockmerger acquisition fusion fusione 合併 合并 換股 换股",
    "rename": "rename renamed tickerchange symbolchange namechange umbenennung 更名",
    "rights": "rights rightsissue rightsoffering rhts bezugsrecht 現金增資 유상증자",
    "spinoff": "spinoff spunoff demerger soff abspaltung scission escision scissione 分拆",
}
NAMED = {word: action for action, words in WORDS.items() for word in words.split()}
STORED_AS = {"reverse": "split", "stock dividend": "split", "rename": "convert"}
KINDS_OF_DIVIDEND = re.compile(r"(?i)cash|cd|sc|regular|recurring|special|extra|final|interim|quarterly|monthly|annual")
DEAL = re.compile(r"(?i)spin|merg|acqui|takeover|successor|parent")
EITHER_WAY = "can be read either way round: give --ratio-order new:old or old:new"
AS_NUMBER = "write it as a split, in new shares per old share: 0.1 for one-for-ten, 1.05 for a 5% stock dividend"
ROLES = ("ticker", "action", "value", "new_ticker", "old", "new", "sentence", "face", "price", "pay_date")
TYPES = {"action": pl.String, "value": pl.Float64, "price": pl.Float64, "label": pl.String, "row": pl.UInt32}


def tidy_actions(frame: pl.DataFrame, grid: Grid, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    frame = without(frame, matches(frame, "status", NOT_DONE), "as cancelled", job.warnings)
    for line in frame.filter(matches(frame, "in_shares", "[1-9]"))["line"]:
        job.unsettled[line] = f"{quoted(layout.heading('in_shares'))} gives shares, in no known unit: {AS_NUMBER}"
    absent = [role for role in ROLES if role not in frame.columns]
    frame = frame.with_columns(pl.lit(None, pl.String).alias(role) for role in absent)
    frame = _with_numbers(_a_row_a_value(frame, layout), layout, numbers, job)
    rows, idle, records = frame.to_dicts(), [], []
    _restore_face_values(rows)
    for place, row in enumerate(rows):
        try:
            found = [_as_stored(clause, layout, job) for clause in _said(row, layout, job)]
        except UnclearError as why:
            words = row["action"] or row["sentence"]
            job.unsettled[row["line"]] = f"{quoted(words.strip()) if words else 'the row'} {why}"
            continue
        idle += [] if found or row["own"] else [row["line"]]
        records += [(one.action, one.value, one.price or row["price"], one.label, place) for one in found]
    job.notes += [f"Left out as meetings, buy-backs and the like: {lines_named(idle)}."] if idle else []
    settled = pl.DataFrame(records, schema=TYPES, orient="row")
    frame = frame.drop("action", "value", "price")[settled["row"]].hstack(settled)
    frame = frame.with_columns(pl.when(pl.col("action").is_in(["rights", "convert", "spinoff"])).then("price"))
    frame = _one_a_day(frame, grid, layout, job)
    if plain(layout.heading("dividend")) == "dividends" and "action" not in layout.columns:
        frame = _as_paid(frame, layout, job)
    if "currency" in frame.columns and (codes := frame["currency"].drop_nulls().unique().sort().to_list()):
        job.warnings.append(
            f"Cash is in {listed(codes)}, and is not converted: it must be what each stock is quoted in."
        )
    unused = {"ticker", "pay_date"} & set(absent) | ({"price"} if not frame["price"].count() else set())
    return frame.drop(unused)


def _a_row_a_value(frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """A column of dividends and one of splits give rows of their own. `own` names the column."""
    columns = [role for role in ("dividend", "split") if role in frame.columns]
    frame = frame.with_columns(own=pl.lit(None, pl.String))
    if not columns:
        return frame
    idle = r"^[+-]?0*([.,]0*)?$"
    parts = [
        frame.with_columns(own=pl.lit(role), value=pl.col(role).cast(pl.String)).filter(
            matches(frame, role, ".") & ~matches(frame, role, idle)
        )
        for role in columns
    ]
    if layout.columns.keys() & {"action", "new_ticker"}:
        valued = pl.concat(parts)["line"].implode()
        rest = ~pl.col("line").is_in(valued) & (pl.col("action").is_not_null() | pl.col("new_ticker").is_not_null())
        parts.append(frame.filter(rest).cast({"value": pl.String}))
    return pl.concat(parts).sort("line", maintain_order=True)


def _with_numbers(frame: pl.DataFrame, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    """A value written as a ratio goes to `ratio`."""
    written = frame["value"].cast(pl.String).str.strip_chars()
    is_ratio = written.str.contains(f"^(?:{RATIO.pattern})$").fill_null(False)
    frame = frame.with_columns(ratio=written.set(~is_ratio, None), sentence=as_text(frame["sentence"]))
    frame = frame.with_columns(value=written.set(is_ratio, None)) if is_ratio.any() else frame
    return frame.with_columns(
        numbers.parse(frame[role], frame["line"], "value", layout.heading(role)).alias(role)
        for role in ("value", "old", "new", "face", "price")
    )


def _restore_face_values(rows: list[Cells]) -> None:
    """The exchange lists today's face value beside every past action."""
    later: dict[str, float] = {}
    for row in sorted((row for row in rows if row["face"]), key=lambda row: row["date"], reverse=True):
        row["face"] = later.get(row["ticker"], row["face"])
        if found := FACE.search(row["sentence"] or row["action"] or ""):
            later[row["ticker"]] = float(found[1])


def _said(row: Cells, layout: Layout, job: Job) -> list[Clause]:
    """What one row says, from its most exact columns."""
    word, value = row["action"] or "", row["ratio"] or row["value"]
    action = NAMED.get(plain(word)) or _implied(row, layout, job)
    if action is None or (value is None and row["new"] is None and action != "rename"):
        if row["own"]:
            return []
        if sentence := row["sentence"] if not word or action else word:
            return clauses(sentence, row["face"])
        raise UnclearError("has no value" if action else "names no action: see --column action=HEADING")
    if row["own"] and (row["own"] == "dividend") != (action == "dividend") and (row["own"], value) != ("split", 1):
        raise UnclearError(f"has a figure under {quoted(layout.heading(row['own']))}: give each action a row")
    if action in ("split", "reverse") or row["new"] is not None:
        value = _of_a_split(row, value, action, layout, job)
    if value is None and action != "rename":
        raise UnclearError("has no value")
    return [] if row["own"] == "split" and value == 1 else [Clause(action, 1.0 if value is None else value)]


def _implied(row: Cells, layout: Layout, job: Job) -> str | None:
    """The action of a row that names none, by its columns or the file's name."""
    named = {found.lower() for found in re.findall(r"(?i)dividend|split", job.names[0])}
    of_dividends = row["own"] == "dividend" or named == {"dividend"} or "dividend" in plain(layout.heading("date"))
    if row["action"]:
        return "dividend" if of_dividends and KINDS_OF_DIVIDEND.fullmatch(row["action"]) else None
    if "action" in layout.columns or row["own"]:
        return row["own"]  # type: ignore[no-any-return]
    if row["new_ticker"]:
        dealt = row["ratio"] or row["price"] or DEAL.search(f"{job.names[0]} {layout.header.row.cells}")
        return "rename" if row["value"] in (None, 1) and not dealt else None
    if row["new"] is not None or named == {"split"}:
        return "split"
    return "dividend" if of_dividends or (layout.heading("pay_date") and not row["sentence"]) else None


def _of_a_split(row: Cells, value: float | str | None, action: str, layout: Layout, job: Job) -> float | str | None:
    """Vendors disagree on which way a ratio or a factor runs. Words such as 2-for-1 leave no doubt."""
    worded = next((found for found in RATIO.finditer(row["sentence"] or "") if found[2].lower() == "for"), None)
    if row["old"] is not None and row["new"] is not None:
        unclear = plain(layout.heading("old")) == "fromfactor"
        if worded and sorted((float(worded[1]), float(worded[3]))) == sorted((row["old"], row["new"])):
            return worded[0]
        if worded or not (row["old"] > 0 and row["new"] > 0):
            raise UnclearError("does not agree with its old and new shares")
        if unclear and not job.options.ratio_order:
            raise UnclearError(f"has from:to factors, which {EITHER_WAY}")
        turned = unclear and job.options.ratio_order == "new:old"
        return float(row["old"] / row["new"] if turned else row["new"] / row["old"])
    if worded or not isinstance(value, float):
        return worded[0] if worded else value
    heading = plain(layout.heading(row["own"] or "value"))
    unclear = heading in ("ratio", "factor") or (value > 1 and "reverse" in job.names[0].lower())
    if unclear and not (job.options.ratio_order or row["action"]):
        raise UnclearError(f"has the ratio {value:g}, which {EITHER_WAY}")
    return 1 / value if job.options.ratio_order == "old:new" and heading != "value" and value else value


def _as_stored(clause: Clause, layout: Layout, job: Job) -> Clause:
    action = clause.action
    value = _ratio(clause.value, action, layout, job) if isinstance(clause.value, str) else clause.value
    if (action == "reverse" and value >= 1) or (action == "stock dividend" and not 1 < value < 2):
        raise UnclearError(f"of {value:g} can mean two things: {AS_NUMBER}")
    return clause._replace(action=STORED_AS.get(action, action), value=value)


def _ratio(text: str, action: str, layout: Layout, job: Job) -> float:
    """Vendors write a:b either way round, so only the action's own direction, or the user, can settle it."""
    ((first, mark, second),) = RATIO.findall(text)
    left, right, order = float(first), float(second), job.options.ratio_order
    if not (left and right) or action in ("dividend", "delist"):
        raise UnclearError(f"cannot have the value {quoted(text)}")
    if action == "reverse":
        return min(left, right) / max(left, right)
    yahoos = (mark, layout.heading("split")) == (":", "Stock Splits")
    forward = action == "split" and left > right and "reverse" not in job.names[0].lower()
    if mark.lower() == "for" or left == right or (not order and (yahoos or forward)):
        order = "new:old"
    if not order:
        raise UnclearError(f"has the ratio {text}, which {EITHER_WAY}")
    return (left / right if order == "new:old" else right / left) + (action == "stock dividend")


def _one_a_day(frame: pl.DataFrame, grid: Grid, layout: Layout, job: Job) -> pl.DataFrame:
    """A regular and a special dividend add up, and a bonus issue and a split multiply."""
    key = ["date", "ticker", "action"]
    several = frame.with_row_index("place").filter(pl.struct(key).is_duplicated() & pl.col("new_ticker").is_null())
    if several.is_empty():
        return frame
    texts = {row.line: " ".join(row.cells).replace("_", " ") for row in grid.rows(layout.first_line)}
    groups: dict[tuple[object, ...], list[Cells]] = defaultdict(list)
    for row in several.to_dicts():
        groups[tuple(row[name] for name in key)].append(row)
    rows, dropped = frame.to_dicts(), set()
    for (_, _, action), group in groups.items():
        worded = len({row["line"] for row in group}) < len(group) or action == "split"
        labels = {row["label"] if worded else label_of(texts[row["line"]]) for row in group}
        one_sentence = len({row["line"] for row in group}) == 1
        if (len(labels) == len(group) or one_sentence) and (action == "dividend" or labels == {"bonus", "face value"}):
            values, paid = [row["value"] for row in group], [row["pay_date"] for row in group if row["pay_date"]]
            value = round(sum(values), 10) if action == "dividend" else math.prod(values)
            rows[group[0]["place"]] |= {"value": value, "pay_date": max(paid, default=None)}
            dropped |= {row["place"] for row in group[1:]}
            job.notes.append(f"A stock's {action}s of one day are given as one.")
    return pl.DataFrame([row for place, row in enumerate(rows) if place not in dropped], schema=frame.schema)


def _as_paid(actions: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """Yahoo divides each dividend by every later split."""
    if plain(layout.heading("split")) != "stocksplits":
        job.warnings.append("If these dividends are Yahoo's, any before a split are divided by it, and not as paid.")
        return actions
    is_split = pl.col("action") == "split"
    later = (
        pl.when(is_split)
        .then("value")
        .otherwise(1.0)
        .cum_prod(reverse=True)
        .over("ticker", order_by=["date", "action"])
    )
    job.notes.append("Yahoo divides dividends by later splits: those in this file are undone, to give them as paid.")
    return actions.with_columns(pl.when(is_split).then("value").otherwise(pl.col("value") * later))
