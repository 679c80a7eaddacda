"""The fund file's model."""

from typing import Annotated, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from indexfund.schemas.errors import InputError

MethodName = Literal["goal", "published", "risk", "largest", "stratified", "by_country", "duration"]
TableName = Literal["prices", "index", "caps", "members", "sectors", "actions", "lots", "securities", "fx", "bonds"]
SolverName = Literal["auto", "gurobi", "highs"]
Money = TypeVar("Money", float, NDArray[np.float64])

BASIS_POINTS = 10_000
MAX_CAPITAL = 1e15  # beyond this a float cannot count whole units of money


class Section(BaseModel):
    """A part of the fund file: no unknown key, and no value converted from another type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Execution(Section):
    """How orders become fills where no broker reports them."""

    at: Literal["close", "next_open", "next_close"] = "close"
    slippage_bps: float = Field(default=0, ge=0, le=1_000)
    assume_fills: bool = True


class Costs(Section):
    """What the broker and the state charge for a trade."""

    commission_bps: float = Field(default=0, ge=0, le=1_000)
    sell_tax_bps: float = Field(default=0, ge=0, le=1_000)
    minimum_fee: float = Field(default=0, ge=0)
    fx_bps: float = Field(default=0, ge=0, le=1_000)
    withholding: float = Field(default=0, ge=0, le=1)
    annual_fee_bps: float = Field(default=0, ge=0, le=1_000)

    def of(self, value: Money, foreign: bool | NDArray[np.bool_] = False) -> Money:
        """The cost of trading `value`, which is negative for a sale. No trade costs nothing."""
        size = np.abs(value)
        commission = np.maximum(self.minimum_fee, size * self.commission_bps / BASIS_POINTS)
        tax = size * self.sell_tax_bps / BASIS_POINTS * np.less(value, 0)
        cost: Money = commission * (size > 0) + tax + size * self.fx_bps / BASIS_POINTS * foreign
        return cost


class Concentration(Section):
    """The positions that weigh more than `above` together stay within `total`."""

    above: float = Field(gt=0, le=1)
    total: float = Field(ge=0, le=1)


class Limits(Section):
    """What must hold after every rebalance. None applies unless set."""

    max_weight: float | None = Field(default=None, gt=0, le=1)
    max_turnover: float | None = Field(default=None, ge=0, le=1)
    cash_buffer: float = Field(default=0, ge=0, lt=1)
    sector_band: float | None = Field(default=None, ge=0, le=1)
    country_band: float | None = Field(default=None, ge=0, le=1)
    max_days_of_volume: float | None = Field(default=None, gt=0)
    concentration: Concentration | None = None
    exclude: Annotated[tuple[str, ...], Field(strict=False)] = ()


class Alerts(Section):
    """When the fund needs a person. These never change a trade."""

    tracking_error: float | None = Field(default=None, gt=0, le=1)


class Fund(Section):
    """A fund's settings, as its TOML file gives them."""

    name: str = Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")
    capital: float | None = Field(default=None, gt=0, le=MAX_CAPITAL)  # None for a fund opened from a statement
    max_stocks: int = Field(ge=1)
    window: int = Field(default=250, ge=2)
    memory: int | None = Field(default=None, ge=2)
    method: MethodName = "goal"
    solver: SolverName = "auto"
    lot_size: int = Field(default=1, ge=1, le=10**9)
    calendar: str | None = None
    index_kind: Literal["price", "total_return"] = "price"
    turnover_aversion: float = Field(default=1, ge=0)
    rebalance_every: int = Field(default=1, ge=1)
    beta_one: bool = False
    max_lots: int | None = Field(default=None, ge=1)
    required_tables: Annotated[tuple[TableName, ...], Field(strict=False)] = ()
    execution: Execution = Execution()
    costs: Costs = Costs()
    limits: Limits = Limits()
    alerts: Alerts = Alerts()

    @property
    def starting_cash(self) -> float:
        if self.capital is None:
            raise InputError(
                f"Fund {self.name}: capital is missing. Add it above the first [section] of its file, or start a live "
                "fund from the holdings that it already has with `indexfund open`."
            )
        return self.capital
