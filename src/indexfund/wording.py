"""Small phrases that several messages share."""

from collections.abc import Sequence


def some_of(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(fraction: float | None, sign: str = "") -> str:
    return "not yet known" if fraction is None else f"{fraction:{sign}.2%}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table for a terminal: names on the left, and figures on the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        f"  {name:<{widths[0]}}"
        + "".join(f"{cell:>{width + 3}}" for cell, width in zip(cells, widths[1:], strict=True)).rstrip()
        for name, *cells in rows
    ]


def storable(text: str) -> str:
    """A file's name may hold bytes that are no text, which the server refuses."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "")
