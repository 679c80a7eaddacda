"""Where a table's parts lie in its grid."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from indexfund.reading.layout.header import Header

HELPERS = {"volume", "series", "asset_class", "market_value", "name"}  # consulted, never copied


@dataclass(frozen=True)
class Layout:
    kind: str
    header: Header
    first_line: int
    columns: dict[str, int]  # by role; the table's figure is under "figure"
    figure_role: str = ""
    spread: dict[int, str] = field(default_factory=dict)  # the ticker or date of each column of figures
    spread_by: str = "ticker"

    @cached_property
    def width(self) -> int:
        """The fields in a row: the header's count, unless the rows agree on another."""
        usual = Counter(len(row.cells) for row in self.header.below if len(row.filled) > 1).most_common(1)
        named = max((place + 1 for place, cell in enumerate(self.header.row.cells) if cell), default=0)
        needed = max(named, *(column + 1 for column in self.used))
        return usual[0][0] if usual and usual[0][0] >= needed else len(self.header.row.cells)

    @cached_property
    def used(self) -> list[int]:
        return [column for role, column in self.columns.items() if role not in HELPERS] + list(self.spread)

    @property
    def figure_heading(self) -> str:
        return self.header.row.at(self.columns.get("figure", next(iter(self.spread), None)))

    def heading(self, role: str) -> str:
        return self.header.row.at(self.columns.get(role))
