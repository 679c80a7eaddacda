"""Columns that give a table's kind away, whatever it was asked for as."""

import re

from indexfund.reading.layout.header import Header
from indexfund.reading.layout.kinds import kinds_named
from indexfund.reading.layout.vocabulary import BUY, SELL, meaning, plain, role_of
from indexfund.reading.reading import Job, OtherKindError, quoted
from indexfund.reading.values.dates import is_date

OPINION = re.compile(r"(?i)rating|recommend|consensus|signal|analyst|opinion|grade|class|series")
TRADE_IN_WORDS = re.compile(r"(?i)(you )?(bought|sold|buy|sell) [-+]?\d")
ACTION = re.compile(r"(?i)\b(dividend|split|spin-?off|rights|convert|delist|bonus|merger|general meeting)\b")
OF_TRADES = re.compile(r"(trade|t|fill|execution)price|(trade|exec|execution|order)id|proceeds")


def side_column(header: Header) -> int | None:
    """The column that says most often whether a row is a purchase or a sale; else the one headed so."""
    scores = {}
    for column, heading in enumerate(header.row.cells):
        found, cells = meaning(heading, "fills"), header.sample(column)
        sides = sum(bool(BUY.search(cell) or SELL.search(cell)) for cell in cells)
        if found and found.role == "side":
            scores[column] = (sides > 0, -found.rank)
        elif not found and not OPINION.search(heading) and sides and sides == len(cells) and len(cells[0]) > 1:
            scores[column] = (True, 0)
        elif any(map(TRADE_IN_WORDS.match, cells)):
            scores[column] = (True, -1)
    return max(scores, key=scores.__getitem__, default=None)


def trade_heading(header: Header) -> str | None:
    """A heading that only a list of trades has."""
    roles = [role_of(cell, "fills") for cell in header.row.cells]
    if "shares" not in roles:
        return None
    side = side_column(header)
    if side is not None and any(BUY.search(cell) or SELL.search(cell) for cell in header.sample(side)):
        return header.row.cells[side]
    for cell, role in zip(header.row.cells, roles, strict=True):
        if (role == "fee" and "price" in roles) or OF_TRADES.fullmatch(plain(cell)):
            return cell
    return None


def action_heading(header: Header) -> str | None:
    """A heading that only a list of corporate actions has."""
    roles = [role_of(cell, "actions") for cell in header.row.cells]
    for column, (cell, role) in enumerate(zip(header.row.cells, roles, strict=True)):
        sample = header.sample(column)
        factor = role == "new" and "old" in roles and bool(sample) and not any(map(is_date, sample))
        worded = role in ("action", "sentence") and 2 * sum(bool(ACTION.search(text)) for text in sample) > len(sample)
        if role in ("new_ticker", "pay_date", "split") or factor or worded or plain(cell) == "purpose":
            return cell
    return None


def is_flag(heading: str, sample: list[str]) -> bool:
    flags = {cell.lower() for cell in sample}
    telling = len(flags) > 1 or re.search(r"(?i)member|active|current|flag|includ|^in(_| |$)", heading)
    return bool(flags and telling) and flags <= {"0", "1", "0.0", "1.0", "true", "false", "yes", "no", "y", "n"}


def refuse_other_kind(header: Header, kind: str, job: Job) -> None:
    trades, line = trade_heading(header), header.row.line
    named = kinds_named(job.names[0]) if not header.section else []
    if kind != "fills" and (trades or (kind, named) == ("holdings", ["fills"])):
        why = f"the column {quoted(trades)} shows" if trades else "the file's name says"
        if kind == "holdings" or (trades and not job.options.columns):
            message = f"{why} that this is a list of trades, not {kind}. Book it with `indexfund fills`."
            raise job.refusal(message, line, OtherKindError)
    if kind == "fills" and not trades and {"ticker", "shares"} <= set(header.roles):
        held = {"cost", "market_value", "weight"} & set(header.roles) or named == ["holdings"]
        cash = any(cell.upper() == "CASH" for cell in header.sample(header.roles.index("ticker")))
        if (held or cash or ("date" not in header.roles and named != ["fills"])) and "side" not in job.options.columns:
            raise job.refusal(
                "no column says what was bought or sold, so this looks like a statement of holdings. Give it to "
                "`indexfund reconcile` or `indexfund open`. If it lists trades, add a column `fee` or `side`.",
                line,
                OtherKindError,
            )
    if job.options.columns:
        return
    roles = set(header.roles)
    if kind == "actions" and roles & {"shares", "account"}:
        message = "it counts shares or names an account, so its amounts may be an account's and not a share's."
        raise job.refusal(f"{message} If they are per share, give --column value=HEADING.", line, OtherKindError)
    valued = roles & {"cost", "account"} or (roles & {"market_value", "weight", "close"} if kind == "lots" else ())
    stated = roles & {"market_cap", "outstanding", "lot_size"} or ("weight" in roles and kind != "lots")
    if kind in ("members", "caps", "lots") and "shares" in roles and valued and not stated:
        message = f"these are the positions of an account or a fund, not {kind}. See --kind holdings, or --column."
        raise job.refusal(message, line, OtherKindError)
    priced = kind in ("prices", "index")  # a history may have its dividends and splits beside it
    own = roles & {"weight", "market_cap", "market_value", "cost", "account", "lot_size", "level", "adjusted"}
    history = any(meaning(cell) == ("close", 0) for cell in header.row.cells) or (priced and "split" in roles)
    if kind == "members" and history and not own and "date" in roles and named != ["members"]:
        message = "these are prices, not members. If each day's stocks are the index, give --column date=HEADING."
        raise job.refusal(message, line, OtherKindError)
    exposed = priced or kind in ("members", "holdings", "lots", "caps")
    if exposed and not own and not history and (heading := action_heading(header)):
        raise job.refusal(
            f"the column {quoted(heading)} shows that these are corporate actions, not {kind}. "
            "Give the file as actions, or name its columns with --column.",
            line,
            OtherKindError,
        )
