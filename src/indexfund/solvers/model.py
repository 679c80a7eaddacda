"""A linear or mixed-integer minimisation, described without reference to any solver."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from indexfund.arrays import Floats, Ints, Mask


class Entries(NamedTuple):
    """A sparse block, without the checks that make scipy's cost more than a small model's solve."""

    data: Floats
    row: Ints
    col: Ints
    shape: tuple[int, ...]


Coefficients: TypeAlias = ArrayLike | sparse.sparray | Entries
Status = Literal["optimal", "stopped", "infeasible", "no_solution"]
ABSOLUTE_GAP = 1e-9  # the solvers' own defaults differ, and would disagree on what is optimal


@dataclass(frozen=True)
class Program:
    """min cost @ x  subject to  row_lower <= matrix @ x <= row_upper,  lower <= x <= upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    @property
    def is_mip(self) -> bool:
        return bool(self.integer.any())


@dataclass(frozen=True)
class Effort:
    """How hard a program is tried. Only `nodes` gives the same answer on every run."""

    nodes: int | None = None
    seconds: float | None = None
    relative_gap: float = 1e-4
    heuristics: bool = True  # off suits a model that comes with a good start
    presolve: bool = True  # off suits a small, dense model; honoured for an LP too


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `stopped` has values that are feasible but not proven best."""

    status: Status
    solver: str
    values: Floats  # empty unless `found`
    objective: float
    bound: float  # proven lower bound; -inf without one
    row_duals: Floats  # objective per unit of right-hand side; empty for a MIP
    reduced_costs: Floats  # cost - matrix' @ row_duals; empty for a MIP

    @classmethod
    def without_values(cls, status: Status, solver: str, bound: float = -np.inf) -> "Solution":
        return cls(status, solver, np.empty(0), np.inf, bound, np.empty(0), np.empty(0))

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "stopped")

    @property
    def gap(self) -> float:
        """The share of the objective that the bound leaves unproven."""
        if not self.found:
            return np.inf
        unproven = self.objective - self.bound
        return unproven / max(abs(self.objective), 1e-10) if unproven > ABSOLUTE_GAP else 0.0


class Builder:
    """Assembles a `Program` from blocks, so that a model reads like its formulation."""

    def __init__(self) -> None:
        self.offset = 0.0
        self._columns: list[Floats] = []
        self._sides: list[Floats] = []
        self._entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = []
        self._width = self._height = 0

    def variables(
        self,
        count: int,
        *,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
    ) -> slice:
        """Add `count` variables, and return where they sit in `Solution.values`."""
        self._columns.append(_spread(count, cost, lower, upper, integer))
        self._width += count
        return slice(self._width - count, self._width)

    def rows(self, *terms: tuple[Coefficients, slice], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> slice:
        """Add lower <= sum of (matrix @ variables) <= upper, and return where it sits in `Solution.row_duals`."""
        blocks = [_entries(matrix) for matrix, _ in terms]
        count = blocks[0].shape[0]
        for block, (_, columns) in zip(blocks, terms, strict=True):
            if block.shape != (count, columns.stop - columns.start):
                raise ValueError(f"a block of shape {block.shape} does not fit {count} rows on {columns}")
            self._entries.append((block.data, block.row + self._height, block.col + columns.start))
        self._sides.append(_spread(count, lower, upper))
        self._height += count
        return slice(self._height - count, self._height)

    def build(self) -> Program:
        cost, lower, upper, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._sides)
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values.astype(float), (rows, columns)), shape=(self._height, self._width))
        return Program(cost, lower, upper, integer.astype(bool), matrix, row_lower, row_upper, self.offset)


def _spread(count: int, *values: ArrayLike) -> Floats:
    spread = np.empty((len(values), count))
    for row, value in zip(spread, values, strict=True):
        row[:] = value
    return spread


def _entries(matrix: Coefficients) -> Entries:
    if isinstance(matrix, Entries):
        return matrix
    if sparse.issparse(matrix):
        block = sparse.coo_array(matrix)
        return Entries(block.data, block.row, block.col, block.shape)
    dense = np.atleast_2d(np.asarray(matrix))
    rows, columns = np.nonzero(dense)
    return Entries(dense[rows, columns], rows, columns, dense.shape)
