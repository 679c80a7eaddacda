"""Pricing every candidate, in the solver's model or not, by the duals of the rows that tie the stocks together."""

from dataclasses import replace

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.methods.goal.model import Goals, Prices


def marginal_costs(goals: Goals, prices: Prices) -> Floats:
    """What a unit of each stock costs at `prices`, before its square and any sale."""
    return goals.weight_costs + prices.trading - prices.days @ goals.returns - prices.rows @ goals.tradeoff.rows


def entry_costs(goals: Goals, prices: Prices) -> Floats:
    """The least that picking each stock adds to the objective at `prices`: found at a kink or a bound."""
    t, slopes, intercepts = goals.tradeoff, goals.slopes, goals.intercepts
    rises, falls = np.diff(slopes, axis=0, prepend=0), -np.diff(intercepts, axis=0, prepend=0)
    kinks = np.divide(falls, rises, out=np.zeros_like(rises), where=rises > 0)
    w = np.vstack([kinks, t.held, t.least, t.upper]).clip(t.least, t.upper)
    trims = (t.buying + t.selling + 2 * prices.trading) * (t.held - w).clip(0)
    least: Floats = (marginal_costs(goals, prices) * w + goals.squares(w) + trims).min(axis=0)
    return least + goals.keeping_costs - 2 * prices.trading * t.held


def lagrangian_bound(goals: Goals, prices: Prices) -> float:
    """A lower bound over all the candidates, valid at any prices: with the ties priced, each stock stands alone."""
    t = goals.tradeoff
    prices = replace(prices, days=prices.days.clip(-goals.day_costs, goals.day_costs))
    costs = entry_costs(goals, prices)
    frozen: Mask = t.lower > 0
    best = np.sort(costs[~frozen])[: t.places - int(frozen.sum())]
    sides = prices.days @ goals.basket + prices.rows @ np.where(prices.rows > 0, t.row_lower, t.row_upper)
    allowance = 0.0 if t.max_traded is None else prices.trading * (t.max_traded - t.held.sum())
    return float(goals.offset + sides - allowance + costs[frozen].sum() + best.clip(max=0).sum())
