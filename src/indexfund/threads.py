"""Works on the pieces of a large table side by side. Polars releases the interpreter while it runs."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

Piece = TypeVar("Piece")
Done = TypeVar("Done")

MOST_THREADS = 4  # each holds a piece in memory


def side_by_side(work: Callable[[Piece], Done], pieces: Sequence[Piece]) -> list[Done]:
    """The results, in the order of the pieces."""
    if len(pieces) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(min(pl.thread_pool_size() + 1, MOST_THREADS)) as pool:
        return list(pool.map(work, pieces))
