"""What an ingest did, in words."""

from collections.abc import Collection
from dataclasses import dataclass

from indexfund.market.checks.finding import Finding, finding_lines
from indexfund.market.faults import printable
from indexfund.market.ingest.merging import Change
from indexfund.market.store.versions import Version
from indexfund.wording import counted

CHANGES_SHOWN = 3
NOTES_SHOWN = 30


@dataclass(frozen=True, eq=False)
class IngestReport:
    version: Version | None  # the store's latest, after this ingest
    is_new: bool  # false if the store held all of it already
    rows_read: dict[str, int]
    changes: dict[str, Change]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] | None = None  # the open ones; None if there was nothing to check
    held: Collection[str] = ()  # the securities that live funds hold

    def lines(self) -> list[str]:
        return [
            *self.table_lines(),
            *_capped([f"Note: {printable(note)}" for note in self.notes], "notes"),
            *_capped([f"Warning: {printable(warning)}" for warning in self.warnings], "warnings"),
            *self._check_lines(),
            self.outcome(),
        ]

    def outcome(self) -> str:
        if self.version is None:
            return "Nothing changed: the store is empty."
        if self.is_new:
            return f"Stored as version {self.version.number}."
        return f"Nothing changed: the store stays at version {self.version.number}."

    def table_lines(self) -> list[str]:
        lines = []
        for kind, change in self.changes.items():
            counts = (
                [f"{counted(self.rows_read[kind], 'row')} read", f"{change.added:,} new"]
                if kind in self.rows_read
                else []
            )
            counts.append(f"{counted(change.changed, 'value')} changed")
            if change.withdrawn:
                counts.append(f"{change.withdrawn:,} withdrawn")
            lines.append(f"{kind}: {', '.join(counts)}")
            for *key, old, new in change.examples.head(CHANGES_SHOWN).iter_rows():
                row = " ".join(printable(part) for part in key if part is not None)
                lines.append(f"  {row}: was {printable(old)}, now {printable(new)}")
            if change.changed > CHANGES_SHOWN:
                lines.append(f"  and {change.changed - CHANGES_SHOWN:,} more")
        return lines

    def _check_lines(self) -> list[str]:
        if self.findings is None:
            return []
        lines = finding_lines(self.findings, 20, self.held)
        if self.findings:
            lines.append("`indexfund accept` lists the open findings.")
        if any(finding.suspect_price for finding in self.findings):
            lines[-1] += (
                " A suspect price stops a live rebalance until you correct it, "
                "or mark it as right with `indexfund accept TICKER --date D`."
            )
        return lines


def _capped(lines: list[str], what: str) -> list[str]:
    """The last ones concern the store as a whole, so the middle is what goes."""
    if len(lines) <= NOTES_SHOWN:
        return lines
    half = NOTES_SHOWN // 2
    return [
        *lines[:half],
        f"({len(lines) - 2 * half:,} more {what}; `indexfund inspect` shows a file's own)",
        *lines[-half:],
    ]
