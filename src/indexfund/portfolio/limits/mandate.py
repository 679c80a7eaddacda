"""From the fund's settings to bounds and rows. No other module turns a limit on holdings into arithmetic."""

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.limits import Mandate
from indexfund.portfolio.limits.bands import Band, Bands
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Concentration
from indexfund.wording import some_of

# Each band's setting: what it calls a group, several of them, and the command that brings them.
GROUPS = {
    "sector_band": ("sector", "sectors", "indexfund ingest --sectors FILE"),
    "country_band": ("country", "countries", "indexfund ingest --securities FILE"),
}
LARGE_FLOW = 0.01  # from this share of the fund on, a rebalance only invests or raises the flow
NEARLY = 0.99  # costs can lift a frozen position that is this near to a threshold over it


def mandate_of(problem: Problem, index_weights: Floats, wanted: Floats | None = None) -> Mandate:
    """`wanted` are the weights that the method aims at, if they are known before the fit."""
    fund, limits, count = problem.fund, problem.fund.limits, len(problem.tickers)
    max_weights, max_shares = {}, {}
    bands: list[Band] = []
    notes: list[str] = []
    if limits.max_weight:
        max_weights["max_weight"] = np.full(count, limits.max_weight)
    if fund.max_lots:
        max_shares["max_lots"] = fund.max_lots * problem.lot_sizes.astype(float)
    if limits.max_days_of_volume:
        max_shares["max_days_of_volume"], notes = _volume_caps(problem, limits.max_days_of_volume)
    for limit, names in (("sector_band", problem.sectors), ("country_band", problem.countries)):
        if (width := getattr(limits, limit)) is not None:
            found, unknown = _bands_around_index(problem, index_weights, limit, names, width)
            bands, notes = bands + found, notes + unknown
    if rule := limits.concentration:
        by_shares = [shares * problem.closes / problem.value for shares in max_shares.values()]
        caps = np.min([np.ones(count), *max_weights.values(), *by_shares], axis=0) * problem.eligible
        large = _large_positions(problem, rule, caps, _likely(problem, index_weights) if wanted is None else wanted)
        max_weights["concentration"] = np.where(large, np.inf, rule.above)
        bands += [Band("concentration", "", large, 0.0, rule.total)] * bool(large.any())
    return Mandate(max_weights, max_shares, Bands(bands, count), tuple(notes))


def pending_flow(problem: Problem) -> float:
    """The flow, as far as the cash still shows it: idle cash may have paid a withdrawal, or a deposit a debt."""
    spare = problem.cash - problem.fund.limits.cash_buffer * problem.value
    return float(np.clip(spare, min(problem.flow, 0), max(problem.flow, 0)))


def is_one_way(problem: Problem) -> bool:
    return not problem.is_new and (problem.flows_only or abs(pending_flow(problem)) >= LARGE_FLOW * problem.value)


def _volume_caps(problem: Problem, days: float) -> tuple[Floats, list[str]]:
    """Where the volume is unknown, nothing shows that a purchase is allowed, or that a sale is needed."""
    if problem.volumes is None or np.isnan(problem.volumes).all():
        raise InputError(
            "limits.max_days_of_volume needs the stocks' volumes, and the market has none for them. "
            "Ingest prices with a volume column, or remove max_days_of_volume from the fund file."
        )
    unknown = np.isnan(problem.volumes)
    caps = np.where(unknown, problem.shares, days * problem.volumes)
    thin = ~unknown & (caps < problem.lot_sizes)
    reasons = {"have no volume in the prices are not bought": unknown, "trade too little for a lot are left out": thin}
    return caps, [
        f"For max_days_of_volume, the stocks that {reason}: {_named(problem, stocks & problem.eligible)}."
        for reason, stocks in reasons.items()
        if (stocks & problem.eligible).any()
    ]


def _bands_around_index(
    problem: Problem, index_weights: Floats, limit: str, names: tuple[str, ...] | None, width: float
) -> tuple[list[Band], list[str]]:
    """The stocks of no known group form a group of their own, with a note."""
    group, groups, command = GROUPS[limit]
    if names is None or not any(names):
        raise InputError(
            f"limits.{limit} needs the stocks' {groups}, and the market has none for them. "
            f"Run `{command}`, or remove {limit} from the fund file."
        )
    weights, group_of, bands = _stated_weights(problem, index_weights), np.array(names), []
    for name in sorted(set(names)):
        index = float(weights[stocks := group_of == name].sum())
        bands.append(Band(limit, name or f"(no {group})", stocks, index - width, index + width, index))
    note = f"For {limit}, the stocks that have no {group} count as one {group}: {_named(problem, group_of == '')}."
    return bands, [] if all(names) else [note]


def _stated_weights(problem: Problem, index_weights: Floats) -> Floats:
    """A limit is checked by others against the caps, so it follows them even where the fit infers its own weights."""
    if problem.caps is None:
        return index_weights
    stated = problem.member & np.isfinite(problem.caps)
    weights = index_weights.copy()
    weights[stated] = problem.caps[stated] / (problem.caps[stated].sum() or 1.0) * index_weights[stated].sum()
    return weights


def _likely(problem: Problem, index_weights: Floats) -> Floats:
    """A fit holds the largest stocks at about their index weights, plus an equal share of those that it leaves out."""
    weights = index_weights * problem.eligible
    largest = np.sort(weights)[-problem.fund.max_stocks :]
    likely: Floats = (weights + (1 - largest.sum()) / len(largest)) * (weights >= largest[0])
    return likely


def _large_positions(problem: Problem, rule: Concentration, caps: Floats, wanted: Floats) -> Mask:
    """The stocks that may exceed `rule.above`. Once they are chosen, the rule is one row and a bound on the others.

    They are the largest few, as many as cut least off the weights wanted and those held. Where trading is limited
    the holdings decide, so that the choice itself forces no trade.
    """
    fund, frozen = problem.fund, problem.frozen
    caps = np.where(frozen, problem.held_weights, caps)
    held, wanted = np.minimum(problem.held_weights, caps), np.where(frozen, caps, np.minimum(wanted, caps))
    stickiness = 100 if fund.limits.max_turnover is not None or is_one_way(problem) else 1
    stuck = frozen & (held > NEARLY * rule.above)
    order = np.lexsort((-(stickiness * held + wanted), caps <= rule.above, ~stuck))

    def loss(count: int) -> float:
        large, small = order[:count], order[count:]
        cut = [(w[small] - rule.above).clip(0).sum() + max(w[large].sum() - rule.total, 0) for w in (held, wanted)]
        others = np.sort(np.minimum(caps[small], rule.above))[::-1][: max(fund.max_stocks - count, 0)]
        idle = 1 - fund.limits.cash_buffer - min(caps[large].sum(), rule.total) - others.sum()
        return round(float(stickiness * cut[0] + cut[1] + 1e4 * max(idle - 1e-9, 0)), 9)

    fewest, most = int(stuck.sum()), min(fund.max_stocks, int(rule.total / rule.above) + 1)
    return np.isin(np.arange(len(caps)), order[: min(range(fewest, max(fewest, most) + 1), key=loss)])


def _named(problem: Problem, stocks: Mask) -> str:
    return some_of(np.array(problem.tickers)[stocks].tolist())
