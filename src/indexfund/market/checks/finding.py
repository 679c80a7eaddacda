"""What a data check reports, and the order in which a person should see it."""

import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

from indexfund.wording import counted

TITLES = {
    "split": "unrecorded split",
    "unit": "change of unit",
    "jump": "unexplained jump",
    "bad_tick": "bad tick",
    "already_adjusted": "action on adjusted prices",
    "wrong_action": "action that the prices contradict",
    "repeated_action": "action listed twice",
    "stale": "stale price",
    "no_quote": "missing close",
    "repeated_day": "repeated day",
    "missing_day": "most stocks missing",
    "index": "index against its members",
    "stale_rate": "stale exchange rate",
    "wrong_rate": "wrong exchange rate",
}


@dataclass(frozen=True)
class Finding:
    kind: str  # a key of TITLES
    date: date
    ticker: str | None  # of that day, or a currency; None where the whole market is concerned
    message: str  # stands alone: the stock, the day, what was seen, and the remedy
    suspect_price: bool  # no live order should rest on this price (on any price, without a ticker) until accepted
    securities: tuple[str, ...] = ()  # those whose value it bears on; none where the whole market is concerned
    member: bool = True  # false if none of them is in the index, on its day or on the last day checked

    @property
    def accepting(self) -> str:
        """The command that accepts it."""
        return shlex.join(["indexfund", "accept", *filter(None, [self.ticker]), "--date", str(self.date)])

    def bears_on(self, securities: Collection[str]) -> bool:
        return not self.securities or any(security in securities for security in self.securities)


def triage(findings: Sequence[Finding], held: Collection[str] = ()) -> tuple[list[Finding], ...]:
    """Those on what a fund holds or would trade, those on members of the index, and the rest."""
    groups: tuple[list[Finding], ...] = [], [], []
    for finding in findings:
        groups[0 if held and finding.bears_on(held) else 1 if finding.member else 2].append(finding)
    return groups


def finding_lines(findings: Sequence[Finding], shown: int, held: Collection[str] = ()) -> list[str]:
    """A count by kind, the holdings' findings, then the members'. The rest are only counted."""
    if not findings:
        return ["Data checks: nothing found."]
    own, members, others = triage(findings, held)
    counts = Counter(finding.kind for finding in (*own, *members))
    kinds = ", ".join(f"{TITLES[kind]}: {count:,}" for kind, count in counts.most_common())
    lines = [f"Data checks: {counted(counts.total(), 'finding')}" + f" ({kinds})" * bool(kinds)]
    for group, mark in ((own, "held"), (members, "")):
        for finding in _latest_of_each_kind(group, shown):
            marks = ", ".join(filter(None, (mark, "suspect" * finding.suspect_price)))
            lines.append(f"  {finding.message}" + f" [{marks}]" * bool(marks))
        lines += [f"  and {len(group) - shown:,} earlier"] * (len(group) > shown)
    return lines + [f"  and {len(others):,} on stocks outside the index"] * bool(others)


def _latest_of_each_kind(findings: Sequence[Finding], most: int) -> list[Finding]:
    """In turn, so that a flood of one kind hides no other."""
    counts: Counter[str] = Counter()
    turn = {}
    for finding in reversed(findings):
        turn[finding] = counts[finding.kind]
        counts[finding.kind] += 1
    chosen = set(sorted(turn, key=turn.__getitem__)[:most])
    return [finding for finding in findings if finding in chosen]
