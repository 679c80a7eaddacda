"""What a column of prices already includes, so that no split or dividend is applied twice."""

import re

from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import plain
from indexfund.reading.reading import Job, quoted

NOTHING: frozenset[str] = frozenset()
SPLITS = frozenset({"split"})
BOTH = frozenset({"split", "dividend"})
CHOICES = {"nothing": NOTHING, "splits": SPLITS, "splits-and-dividends": BOTH}
# The first set of headings that a file has in full tells whose it is.
SIGNATURES = (
    ({"splitfactor"}, NOTHING, ""),
    ({"splitratio"}, NOTHING, ""),
    ({"splitcoefficient"}, NOTHING, ""),
    ({"close", "adjclose"}, SPLITS, "Yahoo"),
    ({"close", "dividends", "stocksplits"}, BOTH, "yfinance's history"),
    ({"price", "close", "high", "low", "open"}, BOTH, "yfinance's download"),
    ({"closelast"}, SPLITS, "Nasdaq.com"),
    ({"price", "open", "high", "low", "change"}, SPLITS, "Investing.com"),
    ({"otwarcie", "najwyzszy", "zamkniecie"}, BOTH, "Stooq"),
    ({"ticker", "per", "close", "openint"}, BOTH, "Stooq"),
)


def adjusted_for(layout: Layout, job: Job) -> frozenset[str]:
    header = layout.header
    adjusted = [cell for cell, role in zip(header.row.cells, header.roles, strict=True) if role == "adjusted"]
    if adjusted and layout.figure_role != "adjusted":
        job.notes.append(f"The close is taken, not {quoted(adjusted[0])}. --adjusted-close takes that instead.")
    if job.options.adjusted_for:
        return CHOICES[job.options.adjusted_for]
    included, why = _included(layout)
    if included:
        what = "splits and dividends" if included == BOTH else "splits"
        job.notes.append(f"These prices include {what} already: {why}. --adjusted-for overrides this.")
    return included


def _included(layout: Layout) -> tuple[frozenset[str], str]:
    header = layout.header
    if layout.figure_role == "adjusted" or re.search("[前后]复权|還原", header.title):
        return BOTH, "the file calls them adjusted"
    words = {plain(re.sub(r"^\('(.*?)',.*", r"\1", cell)) for cell in header.row.cells}
    if "adjclose" in words and not any(re.search("(?i)adj close", cell) for cell in header.row.cells):
        words -= {"adjclose"} if "volume" not in words else set()  # adj_close alone could be anyone's
    if "close high low open volume" in " ".join(dict.fromkeys(map(plain, header.row.cells))):
        words.add("price")  # yfinance's order of fields, with its corner cell lost
    for signature, included, vendor in SIGNATURES:
        if signature <= words:
            return included, f"the layout is that of {vendor}"
    return NOTHING, ""
