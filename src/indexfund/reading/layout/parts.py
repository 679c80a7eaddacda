"""Where a table's parts lie in its grid."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from indexfund.reading.layout.header import Header
from indexfund.reading.layout.kinds import TABLES


@dataclass(frozen=True)
class Layout:
    kind: str
    header: Header
    first_line: int
    columns: dict[str, int]  # by role; the table's figure is under "figure"
    figure_role: str = ""
    spread: dict[int, str] = field(default_factory=dict)  # the ticker or date of each column of figures
    spread_by: str = "ticker"
    beside: dict[str, dict[str, int]] = field(default_factory=dict)  # the column of each ticker's open and volume

    @cached_property
    def width(self) -> int:
        """The fields in a row: the header's count, unless the rows agree on another."""
        usual = Counter(len(row.cells) for row in self.header.below if len(row.filled) > 1).most_common(1)
        named = max((place + 1 for place, cell in enumerate(self.header.row.cells) if cell), default=0)
        needed = max(named, *(column + 1 for column in self.used))
        return usual[0][0] if usual and usual[0][0] >= needed else len(self.header.row.cells)

    @cached_property
    def essential(self) -> dict[str, int]:
        table = TABLES[self.kind]
        return {role: at for role, at in self.columns.items() if role in table.required or role not in table.helpers}

    @cached_property
    def used(self) -> list[int]:
        return [*self.essential.values(), *self.spread]

    @cached_property
    def read(self) -> list[int]:
        beside = (column for columns in self.beside.values() for column in columns.values())
        return [*self.columns.values(), *self.spread, *beside]

    @property
    def figure_heading(self) -> str:
        return self.header.row.at(self.columns.get("figure", next(iter(self.spread), None)))

    def heading(self, role: str) -> str:
        return self.header.row.at(self.columns.get(role))

    def sample(self, role: str) -> list[str]:
        return self.header.sample(self.columns[role]) if role in self.columns else []
