"""What one step of the monthly chain hands to the next.

    Problem -> preprocess -> Candidates -> select -> Selection -> relax -> Relaxation -> round -> Target

Every array with one entry a stock follows `Problem.tickers`. A weight is a share of `Problem.value`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.limits import Region as Region
from indexfund.schemas.fund import Fund


@dataclass(frozen=True)
class Memory:
    """Up to `fund.memory` days, and never fewer than the window, with which it ends."""

    history: Floats  # (days + 1, stocks), as `Problem.history`
    quoted: Mask  # which of those closes were really quoted
    index: Floats
    cap_basket: Floats | None = None  # (days,) the members' return at the caps of the time; NaN before the first caps


@dataclass(frozen=True)
class Bonds:
    """Each bond at that day's dirty price."""

    moments: Floats  # (3, bonds): the mean of t, t² and t³ over its payments, weighted by their present values
    yields: Floats  # a fraction a year
    durations: Floats  # modified
    years: Floats  # to maturity


@dataclass(frozen=True)
class Problem:
    """One rebalance: the market as known at a day's close, and what the fund holds."""

    fund: Fund
    tickers: tuple[str, ...]  # sorted: every member with a price, and every stock held
    history: Floats  # (window + 1, stocks) closes, adjusted to end at today's; gaps filled, NaN before listing
    index: Floats  # (window + 1,) levels
    periods_per_year: int
    caps: Floats | None  # today's, NaN where unknown; None without a caps table
    sectors: tuple[str, ...] | None  # "" where unknown; None without a sectors table
    member: Mask
    eligible: Mask  # may be bought: a member, quoted today, with enough history, not excluded
    frozen: Mask  # held, and not tradable today. A held stock neither eligible nor frozen must be sold
    lot_sizes: Ints
    shares: Ints  # held now; not always whole lots, after a split
    cash: float  # spendable, after `flow` and the fees due: negative while a withdrawal has yet to be raised
    flow: float = 0.0  # paid in and not yet invested, less paid out and not yet raised
    past_forecasts: tuple[tuple[float, float], ...] = ()  # (raw forecast, realised error) of finished months
    securities: tuple[str, ...] = ()  # the lasting identifiers, by which the books know the stocks
    memory: Memory | None = None
    countries: tuple[str, ...] | None = None  # "" where unknown
    currencies: tuple[str, ...] | None = None  # of the quotes; every price here is in the index's
    foreign: Mask | None = None  # quoted in another currency than the index's
    volumes: Floats | None = None  # shares a day: the median of the last 20 quotes, NaN where unknown
    bonds: Bonds | None = None
    flows_only: bool = False  # invest idle cash or raise a withdrawal, and otherwise sell only what must go
    own_method: Callable[["Problem"], Floats] | None = None  # a researcher's, in place of `fund.method`
    owed: float = 0.0  # dividends on their way: part of the value, and never of the budget
    dates: tuple[date, ...] = ()  # of the rows of `history`

    @property
    def method(self) -> str:
        return "own" if self.own_method else self.fund.method

    @property
    def by_terms(self) -> bool:
        """Bonds are judged by their terms, and need no history unless the method fits one."""
        return self.bonds is not None and self.method not in ("goal", "risk", "published")

    @property
    def closes(self) -> Floats:
        today: Floats = self.history[-1]
        return today

    @property
    def value(self) -> float:
        return self.cash + self.owed + float(self.shares @ self.closes)

    @property
    def held_weights(self) -> Floats:
        return self.shares * self.closes / self.value

    @property
    def is_new(self) -> bool:
        return not self.shares.any()


@dataclass(frozen=True)
class Estimates:
    """What the window says about the index and its stocks."""

    index_weights: Floats  # sum to 1 over the members
    weights_inferred: bool
    returns: Floats  # (window, stocks), tamed and finite
    specific_variance: Floats  # of each stock's own part, in the units of `returns`


@dataclass(frozen=True)
class Candidates:
    """Step 1: the stocks that the fit may choose from."""

    problem: Problem
    estimates: Estimates
    region: Region
    kept: Mask
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Objective:
    """w'Qw - 2c'w + trade_penalty @ |w - held|: what the polish lowers, lot by lot."""

    quadratic: Floats  # (stocks, stocks) over `stocks`, symmetric
    linear: Floats
    trade_penalty: Floats
    stocks: Ints  # positions in `Problem.tickers`, covering every picked stock


@dataclass(frozen=True)
class Selection:
    """Step 2: which stocks to hold, and how sure the solver is of that."""

    candidates: Candidates
    picked: Mask
    weights: Floats
    solver: str  # "gurobi" or "highs"; "none" for a method that needs neither
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Relaxation:
    """Step 3: the picked stocks' fractional weights, and the dual prices that explain them."""

    selection: Selection
    weights: Floats
    bound_prices: Floats  # u: each stock's, at least zero
    day_prices: Floats  # v: the window's last days', oldest first; empty where the method has none
    reduced_costs: Floats  # negative where a left-out stock would help; NaN where not priced
    objective: float | None = None
    limit_prices: dict[str, float] = field(default_factory=dict)  # objective gained per unit of slack in a limit
    polish: Objective | None = None  # None: the method is not polished
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Target:
    """Steps 4 and 5: the shares to hold after trading. Affordable, costs included, and within the limits."""

    relaxation: Relaxation
    shares: Ints
    notes: tuple[str, ...] = ()
    breaches: tuple[str, ...] = ()  # limits that no allowed trade could meet, with numbers


@dataclass(frozen=True)
class Forecast:
    """Next month's tracking error, as a fraction a year."""

    raw: float  # from the window alone
    calibrated: float  # corrected by how earlier forecasts turned out
    before_rounding: float  # `calibrated`, had fractions of a lot been allowed
