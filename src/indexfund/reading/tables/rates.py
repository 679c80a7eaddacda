"""Exchange rates, turned into units of the index's currency for one unit. The direction is known, or asked for."""

import re

import polars as pl

from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import plain
from indexfund.reading.reading import Job, listed, quoted
from indexfund.reading.values.currencies import clean_currency, pair_in

DIRECTION = (
    "Give --quote direct if the rates are the index's currency for one unit of the other, "
    "or --quote indirect if they are the reverse."
)


def tidy_rates(frame: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """`frame` has each rate's label under ticker, and perhaps its base."""
    home, rate = job.options.currency, pl.col("figure")
    if "base" not in frame.columns:
        frame = frame.with_columns(base=pl.lit("EUR" if _is_the_ecbs(layout, job) else None, pl.String))
    frame = frame.with_columns(pl.col("base").cast(pl.String).fill_null(""))
    ours = {plain(layout.heading("ticker")), plain(layout.figure_heading)} == {"currency", "rate"}
    ours &= not re.search("(?i)ecb|eurofx", job.names[0])
    for place, heading in enumerate(layout.header.row.cells if not layout.spread else ()):
        cells = set(layout.header.sample(place))
        if place not in layout.read and cells - {"1"} and cells <= {"1", "10", "100", "1000", "10000"}:
            raise job.refusal(f"by {quoted(heading)}, some rates are for many units. Give each for one, and delete it.")
    quote = job.options.quote or ("direct" if ours else None)
    labels = frame.group_by("ticker", "base", maintain_order=True).agg(pl.col("line").first()).rows()
    pairs = pl.DataFrame(
        [(label, base, *_pair(label, base, quote, line, job)) for label, base, line in labels],
        schema=dict.fromkeys(("ticker", "base", "unit", "money"), pl.String),
        orient="row",
    )
    frame = frame.join(pairs, on=["ticker", "base"], maintain_order="left")  # one `unit` costs the figure in `money`
    named = {*pairs["unit"], *pairs["money"]}
    if home is None and not all("" in pair for pair in pairs.select("unit", "money").rows()):
        raise job.refusal("to turn these rates the right way round, name the index's currency, as in --currency EUR.")
    common = next((code for code in (home or "", *sorted(named)) if _in_every(pairs, code)), None)
    if common is None or (home or "") not in named:
        codes = listed(sorted(named))
        raise job.refusal(f"no one currency links {codes} to {home}. Check --currency, or give a file for each pair.")
    upright = pl.col("money") == common
    currency, worth = pl.when(upright).then("unit").otherwise("money"), pl.when(upright).then(rate).otherwise(1 / rate)
    frame = frame.select("date", "line", currency=currency, figure=worth)
    if not ours or job.options.quote or common:
        job.notes.append(f"The rates are given as {home or 'units of the currency of the index'} for one unit.")
    return frame if common == (home or "") else _crossed(frame, common, job)


def _in_every(pairs: pl.DataFrame, code: str) -> bool:
    return bool(((pairs["unit"] == code) | (pairs["money"] == code)).all())


def _pair(label: str, base: str, quote: str | None, line: int, job: Job) -> tuple[str, str]:
    home = job.options.currency or ""
    code = clean_currency(label) or ""
    found = pair_in(label) or (("", code) if len(code) == 3 and code.isalpha() else None)
    if found is None:
        raise job.refusal(f"{quoted(label)} names no currency. Give --ticker a pair, such as EURUSD.", line)
    if found[0] or (base and "/" not in found[1]):
        return found[0] or clean_currency(base) or "", found[1]
    others = [code for code in found[1].split("/") if code != home] or [home]
    if len(others) > 1:
        raise job.refusal(f"give --currency one of {quoted(label)}, the index's. {DIRECTION}", line)
    if quote is None:
        raise job.refusal(f"nothing says which way round {quoted(label)} is quoted. {DIRECTION}", line)
    return (others[0], home) if quote == "direct" else (home, others[0])


def _is_the_ecbs(layout: Layout, job: Job) -> bool:
    """Its reference rates name no base, but always start with the same currencies."""
    labels = list(layout.spread.values())
    theirs = labels[:2] == ["USD", "JPY"] and labels[2:3] in (["BGN"], ["CZK"])
    return bool(labels) and "EUR" not in labels and (theirs or "eurofxref" in job.names[0].lower())


def _crossed(frame: pl.DataFrame, common: str, job: Job) -> pl.DataFrame:
    """From rates in a third currency, on the days that have the index's own."""
    home = job.options.currency
    job.notes.append(f"They are crossed through {common}, on the days that have a rate for {home}.")
    own = frame.filter(pl.col("currency") == home)
    frame = pl.concat([frame.filter(pl.col("currency") != home), own.with_columns(currency=pl.lit(common), figure=1.0)])
    frame = frame.join(own.select("date", own="figure"), on="date", maintain_order="left")
    return frame.with_columns(pl.col("figure") / pl.col("own"))
