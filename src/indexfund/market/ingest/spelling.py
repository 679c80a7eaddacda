"""Warnings for tables that do not name their stocks alike. Tickers are never changed: a match may be chance."""

import re
from collections.abc import Collection, Iterator

from indexfund.wording import counted, some_of

# TPE:2330, 2330.TW, VOD.L, AAPL US Equity. Other single letters are share classes, as in BRK.B.
EXCHANGE = re.compile(r"^[A-Z]+:|^(SH|SZ)\.?(?=\d{6}$)|\.([A-Z]{2,4}|[FLNOTV])$| [A-Z]{2}( EQUITY)?$")


def spelling_warnings(name: str, tickers: Collection[str], other_name: str, others: Collection[str]) -> Iterator[str]:
    own, known = set(tickers), set(others)
    if not (own and known):
        return
    unmatched = {_plain(ticker): ticker for ticker in sorted(known - own)}
    pairs = [f"{ticker} / {unmatched[_plain(ticker)]}" for ticker in sorted(own - known) if _plain(ticker) in unmatched]
    if pairs:
        yield (
            f"The {name} and the {other_name} seem to spell {counted(len(pairs), 'stock')} differently: "
            f"{some_of(pairs, 5)}. Each spelling counts as a stock of its own, so use one in every file."
        )
    elif 2 * len(own & known) < min(len(own), len(known)):
        yield (
            f"The {name} and the {other_name} share few tickers: {len(own & known):,} of {len(own):,}. "
            f"Only the {name} have {some_of(sorted(own - known), 3)}; only the {other_name} have "
            f"{some_of(sorted(known - own), 3)}."
        )


def _plain(ticker: str) -> str:
    bare = EXCHANGE.sub("", re.sub(r"(?<=\d)\.0$", "", ticker.strip().upper()))
    return re.sub(r"[\W_]", "", bare).lstrip("0") or ticker
