"""What the user should know about the tables taken together, once an ingest has merged them."""

from collections.abc import Iterator, Mapping
from math import exp

import polars as pl

from indexfund.market.currencies import currencies_without_rates, no_rate
from indexfund.market.ingest.merging import Change
from indexfund.market.ingest.spelling import spelling_warnings
from indexfund.market.ingest.unadjusting import is_stamped
from indexfund.market.keys import distinct_tickers
from indexfund.market.store import Parts, concatenated
from indexfund.wording import counted, some_of

Tables = Mapping[str, Parts]


def notes_on(tables: Tables, given: Mapping[str, pl.DataFrame], undone: Mapping[str, int]) -> Iterator[str]:
    if undone and given.keys() & {"prices", "actions"}:
        included = " and ".join(counted(count, action) for action, count in undone.items())
        yield (
            f"The prices were already adjusted for {included} of the actions. "
            "The closes before each are stored as they were quoted, so that none counts twice."
        )
    if missing := [kind for kind in ("prices", "index") if not tables[kind]]:
        yield f"A fund still needs the {' and the '.join(missing)}."
        return
    if not tables["caps"]:
        yield "There are no caps, so the index's weights will be inferred from its returns."
    if given.keys() & {"prices", "index"}:
        yield from _unused_days(
            concatenated(tables["prices"])["date"].rle().struct["value"], concatenated(tables["index"])["date"]
        )


def warnings_on(
    before: Tables, tables: Tables, given: Mapping[str, pl.DataFrame], changes: Mapping[str, Change]
) -> Iterator[str]:
    if not tables["prices"]:
        return
    quoted = distinct_tickers(concatenated(tables["prices"]))
    if "prices" in given and before["prices"]:
        new, old = distinct_tickers(given["prices"]), distinct_tickers(concatenated(before["prices"]))
        if len(quoted) > len(old) and set(old) <= set(quoted):
            yield from spelling_warnings("new prices", new, "stored prices", old)
    for kind in ("caps", "members", "sectors", "actions", "lots", "securities", "bonds"):
        if tables[kind] and (kind in given or not before["prices"]):
            yield from spelling_warnings(kind, distinct_tickers(concatenated(tables[kind])), "prices", quoted)
    yield from _unpriced(given, set(quoted))
    if tables["securities"] and given.keys() & {"securities", "fx"}:
        rates = concatenated(tables["fx"]) if tables["fx"] else None
        if lacking := currencies_without_rates(concatenated(tables["securities"]), rates):
            yield no_rate(lacking)
    if tables["bonds"] and given.keys() & {"prices", "bonds", "actions"}:
        yield from _beside_bonds(set(concatenated(tables["bonds"])["ticker"]), quoted, given.get("actions"))
    if given.keys() & {"caps", "prices"} and any("shares" in frame for frame in tables["caps"].values()):
        yield from _caps_from_shares(tables)
    if "prices" in given and "actions" not in given and changes["prices"].changed:
        yield from _rescaled(changes["prices"].examples)


def _unpriced(given: Mapping[str, pl.DataFrame], quoted: set[str]) -> Iterator[str]:
    named = {}
    if "members" in given:
        named["These current members cannot be held"] = given["members"].filter(pl.col("end").is_null())["ticker"]
    if "actions" in given:
        named["The actions of these stocks have no effect"] = given["actions"]["ticker"]
        named["These stocks keep the value at which they are handed out"] = given["actions"]["new_ticker"]
    for consequence, tickers in named.items():
        if unpriced := sorted(set(tickers.drop_nulls()) - quoted):
            yield f"{consequence}, as they have no prices: {some_of(unpriced)}."


def _beside_bonds(bonds: set[str], quoted: list[str], actions: pl.DataFrame | None) -> Iterator[str]:
    if others := sorted(set(quoted) - bonds):
        yield f"The bonds table lacks {some_of(others)}, so they count as shares, with no accrued interest or coupon."
    if actions is not None and (paying := sorted(bonds.intersection(actions.filter(action="dividend")["ticker"]))):
        yield f"The dividends of {some_of(paying)} go unused: a bond's coupons follow from the bonds table."


def _unused_days(quoted: pl.Series, trading: pl.Series) -> Iterator[str]:
    unused = quoted.filter(~quoted.is_in(trading.implode()))
    late, other = unused.filter(unused > trading[-1]), unused.filter(unused < trading[-1])
    if len(late):
        yield f"The index ends on {trading[-1]}. The prices up to {late[-1]} are stored, and wait for its levels."
    if len(other):
        days = some_of(other.cast(pl.String).to_list(), 3)
        yield f"The index has no level on {counted(len(other), 'day')} with closes, which go unused: {days}."
    if trading[-1] > quoted[-1]:
        yield f"The prices end on {quoted[-1]}, and the index goes on to {trading[-1]}."


def _caps_from_shares(tables: Tables) -> Iterator[str]:
    if waiting := concatenated(tables["caps"]).filter(pl.col("market_cap").is_null()).height:
        yield f"No cap comes of {counted(waiting, 'row')} of shares: the stock has no close on or before that day."
    if is_stamped(tables["prices"], "split") and not tables["actions"]:
        yield (
            "Shares were multiplied by closes that are adjusted for splits. Unless the shares are adjusted too, "
            "ingest the splits as actions: the caps before each split are wrong until then."
        )


def _rescaled(changed: pl.DataFrame) -> Iterator[str]:
    """A history that was adjusted anew shows no jump, so no check on the prices could find its split."""
    ratio = (pl.col("old") / pl.col("new")).log()
    by_stock = changed.group_by("ticker").agg(size=ratio.median(), spread=ratio.max() - ratio.min(), rows=pl.len())
    rescaled = by_stock.filter(pl.col("rows") >= 3, pl.col("spread") < 0.02, pl.col("size").abs() > 0.04)
    if stocks := sorted(f"{ticker} (divided by {exp(size):.4g})" for ticker, size, *_ in rescaled.iter_rows()):
        yield (
            f"Earlier closes all changed by one factor for {some_of(stocks)}. "
            "If a split is the cause, ingest it as an action: until then a live fund keeps its old number of shares."
        )
