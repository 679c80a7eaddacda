"""Why these stocks: the latest rebalance, explained from its dual prices."""

import math

import polars as pl

from indexfund.fund.results import Result
from indexfund.market.panel import periods_per_year
from indexfund.portfolio.methods.duration import MOMENT_PRICE
from indexfund.report.blocks import Block, Chart, Section, Table, Text
from indexfund.report.figures import ACCENT, FUND, columns, over_time
from indexfund.report.formats import basis_points, day, dotted, number, percent, period_name
from indexfund.report.sections.duals import UNIT_STEPS, Duals
from indexfund.report.sections.holdings import latest
from indexfund.wording import counted, some_of

NO_DUALS = "It follows a rule and fits nothing, so it has no dual prices to say which days, stocks or limits matter."
METHODS = {
    "goal": "The goal method picks the stocks and weights that follow today's index most closely through recent "
    "history, for the least trading.",
    "published": "The published method picks the shares whose value would have stayed nearest to the index's level "
    "through recent history.",
    "risk": "The risk method picks the stocks and weights with the least estimated risk against the index, for the "
    "least trading. It fits a risk model, so no single day has a price.",
    "largest": f"The largest method holds the index's largest stocks in proportion to their size. {NO_DUALS}",
    "stratified": f"The stratified method gives each sector its index weight, in its largest stocks. {NO_DUALS}",
    "by_country": "The by_country method gives each country its index weight and its share of the places, and fits "
    "its stocks to that country's part of the index. Each country is fitted apart, so the fund has no dual prices.",
    "duration": "The duration method picks the bonds whose payments are spread through time most like the index's, so "
    "that both move alike when yields shift, tilt or bend. It scores a portfolio in points: for missing the index's "
    "three moments, for trading, and for straying from the index's weights.",
    "own": "The weights are those of the researcher's own method, moved as little as the fund's limits and lots need. "
    "It gives no dual prices.",
}
PRICED_METHODS = ("goal", "published", "risk", "duration")
LIMITS = {
    "limits.max_weight": "Largest weight of a stock",
    "limits.max_turnover": "Turnover",
    "limits.sector_band": "Sector band",
    "limits.country_band": "Country band",
    "limits.concentration": "Concentration",
    "limits.max_days_of_volume": "Days of volume",
    "max_lots": "Most lots of a stock",
    "beta_one": "Beta of 1",
}
MOMENTS = {"1": "Duration: a shift in yields", "2": "Second moment: a tilt", "3": "Third moment: a bend"}
BOND_STEP = 0.01  # of the fund, or of a moment
LISTED = 6
LEAST_SHOWN = 0.5e-6  # rounds to 0.01 bp
TIE = 0.999


def reasons(result: Result) -> Section:
    method = result.rebalances["method"][-1]
    noun = "bond" if method == "duration" else "stock"
    lead, blocks = METHODS[method], [_largest_left_out(result, noun), _rounding(result)]
    if method in PRICED_METHODS:
        lead += (
            f" Its fit of {day(result.rebalances['date'][-1])} also gives dual prices: rough estimates of what one "
            "small change would gain. They do not add up, or hold for a large change. 1 bp is 0.01%."
        )
    if method == "duration":
        blocks = [_helpful_bonds(result), blocks[0], _goals(result), blocks[1]]
    elif method in PRICED_METHODS:
        duals = Duals.of(result)
        days = [_days(duals.days, method)] if len(duals.days) else []
        blocks = [*days, _helpful(duals, method), blocks[0], _limits(result, duals, method), blocks[1]]
    return Section("why", f"Why these {noun}s", lead, blocks)


def _days(days: pl.DataFrame, method: str) -> Block:
    unit = period_name(periods_per_year(days["day"][0], days["day"][-1], days.height))
    title, strength = f"Which {unit}s pull the fit", days["pull"].abs()
    if not strength.sum():
        return Text(title, [f"None: the portfolio matches the index on every {unit} that the fit saw."])
    caption = (
        f"The fit replays this portfolio through the last {counted(days.height, unit)}. The longer a bar, the more a "
        f"miss on that {unit} counts, and the harder it pulls on the weights. "
    )
    if (tied := int((strength >= TIE).sum())) > 3:
        caption += f"No single {unit} decides: {tied:,} share the strongest pull."
    else:
        strongest = days.sort(strength, descending=True, maintain_order=True).head(3)["day"]
        caption += f"The strongest are {', '.join(map(day, strongest))}."
    if method == "goal":
        recent = float(strength.tail(math.ceil(days.height / 4)).sum()) / float(strength.sum())
        caption += (
            f" A large miss pulls no harder than a small one, so one shock cannot choose the stocks. Recent {unit}s "
            f"count most: the latest quarter of them has {percent(recent, decimals=0)} of the pull."
        )
    colours = [FUND if pull > 0 else ACCENT for pull in days["pull"]]
    figure = over_time([columns("Pull", days["day"], days["pull"], colours)], "+.2f", height=190, dtick=1)
    above, below = ("above", "below") if method == "published" else ("ahead of", "behind")
    legend = [(f"Index {above} this portfolio, or level", FUND), (f"Index {below} it, or level", ACCENT)]
    return Chart(title, caption, figure, legend)


def _helpful(duals: Duals, method: str) -> Block:
    title, step = "Left-out stocks that would help most", f"{duals.step * 100:g}%"
    if duals.stocks.is_empty():
        return Text(title, ["None of the stocks considered would improve the fit by enough to be bought."], half=True)
    if not duals.is_credible(duals.stocks["gain"][0]):
        return Text(title, ["The limits leave the weights too little room for a reliable figure."], half=True)
    measure = "the mean distance from the index's level" if method == "published" else "tracking error a year"
    caption = f"The fall in {measure} if the fund could put {step} of its value into one more stock"
    caption += "." if method == "published" else " from the shortlist, less an allowance for the trading."
    rows = [
        [ticker, percent(weight), _gain(gain)]
        for ticker, weight, gain in duals.stocks.select("ticker", "index_weight", "gain").head(LISTED).iter_rows()
    ]
    return Table(title, caption, ["Stock", "Index weight", "Gain"], rows, "pnn", half=True)


def _helpful_bonds(result: Result) -> Block:
    title = "Left-out bonds that would help most"
    left_out = latest(result.candidates, result).filter(pl.col("reduced_cost") < -LEAST_SHOWN, ~pl.col("picked"))
    if left_out.is_empty():
        return Text(title, ["No other bond would improve the score by enough to be bought."], half=True)
    best = left_out.sort("reduced_cost", "ticker").select("ticker", "index_weight", "reduced_cost").head(LISTED)
    rows = [[ticker, percent(weight), _points(-cost * BOND_STEP)] for ticker, weight, cost in best.iter_rows()]
    caption = f"The fall in the score if the fund could put {BOND_STEP:.0%} of its value into one more bond."
    return Table(title, caption, ["Bond", "Index weight", "Points"], rows, "pnn", half=True)


def _goals(result: Result) -> Block:
    rows = []
    for _, name, price in latest(result.limit_prices, result).sort("dual_price", descending=True).iter_rows():
        kind, _, order = name.partition(": ")
        what, slack = (MOMENTS[order], f"{BOND_STEP:.0%}") if kind == MOMENT_PRICE else _eased(name, BOND_STEP)
        rows.append([what, slack, _points(price * UNIT_STEPS.get(name, BOND_STEP))])
    caption = "The fall in the score with the same bonds and a little more room."
    if (score := result.rebalances["lp_objective"][-1]) is not None:
        caption += f" The score is {_points(score)} points."
    title = "What each goal and binding limit costs"
    return Table(title, caption, ["Goal or limit", "Eased by", "Points"], rows, "pnn", shown=LISTED, half=True)


def _points(objective: float) -> str:
    """A miss of the duration by 1% is 1 of the objective, and 100 points."""
    return number(100 * objective, 3)


def _largest_left_out(result: Result, noun: str) -> Block:
    title = f"Largest index {noun}s not held"
    out = latest(result.candidates, result).filter(pl.col("member") & (pl.col("shares") == 0))
    if out.is_empty():
        return Text(title, ["The fund holds every member of the index that has prices."], half=True)
    reason = pl.coalesce(
        "left_out",
        pl.when(pl.col("relaxed_weight") > 0).then(pl.lit("picked, but rounded to no lots")),
        pl.when("candidate").then(pl.lit("on the shortlist, not picked")).otherwise(pl.lit("not on the shortlist")),
    )
    largest = out.sort("index_weight", "ticker", descending=[True, False]).head(LISTED)
    rows = [
        [name, percent(weight), why] for name, weight, why in largest.select("ticker", "index_weight", reason).rows()
    ]
    share = percent(float(out["index_weight"].sum()), decimals=1)
    caption = f"The fund leaves out {counted(out.height, 'member')}, or {share} of the index."
    caption += f" The {noun}s that it holds stand in for them."
    return Table(title, caption, [noun.title(), "Index weight", "Why"], rows, "pnp", half=True)


def _limits(result: Result, duals: Duals, method: str) -> Block:
    title, settings = "What each binding limit costs", dotted(result.summary["settings"])
    unpriced = "Exclusions, a cash buffer and the number of stocks are not priced here."
    if duals.limits:
        rows = [
            [*_eased(name, duals.step), _gain(gain) if duals.is_credible(gain, name) else "not reliable"]
            for name, gain in duals.limits.items()
        ]
        caption = f"The fall in tracking error a year with the same stocks and a little more room. {unpriced}"
        return Table(title, caption, ["Limit", "Eased by", "Gain"], rows, "pnn", shown=LISTED, half=True)
    if all(value is None or value is False for key, value in settings.items() if key.startswith(tuple(LIMITS))):
        return Text(title, [f"The fund sets no limit on weights, sectors or turnover. {unpriced}"], half=True)
    if method == "published":
        return Text(title, ["This method meets the fund's limits without pricing them."], half=True)
    return Text(title, [f"No limit held back the weights of these stocks. {unpriced}"], half=True)


def _eased(name: str, step: float) -> tuple[str, str]:
    """A limit in plain words, and the slack that is priced. A band's name is its setting and its group."""
    key, _, group = name.partition(": ")
    plain = LIMITS.get(key) or LIMITS.get(f"limits.{key}", key)
    slack = f"{UNIT_STEPS[key]:g}" if key in UNIT_STEPS else f"{step * 100:g}% of the fund"
    return f"{plain}, {group}" if group else plain, slack


def _rounding(result: Result) -> Block:
    rebalances, stocks = result.rebalances, latest(result.candidates, result)
    before, after = rebalances["predicted_before_rounding"], rebalances["predicted_tracking_error"]
    change = after[-1] - before[-1]
    effect = f"{'added' if change > 0 else 'took off'} {_gain(abs(change))}"
    if abs(change) < LEAST_SHOWN:
        effect = "made no measurable difference"
    paragraphs = [
        f"With fractions of a lot, predicted tracking error would be {percent(before[-1])} a year. In whole lots it "
        f"is {percent(after[-1])}: rounding {effect}."
    ]
    if rebalances.height > 1:
        mean = float((after - before).sum()) / rebalances.height
        paragraphs[0] += f" The mean effect over all {rebalances.height:,} rebalances is {basis_points(mean, '+', 2)}."
    paragraphs.append(f"Cash left after the orders is {number(rebalances['cash_after'][-1], 2)}.")
    if lost := stocks.filter(pl.col("relaxed_weight") > 0, pl.col("shares") == 0)["ticker"].to_list():
        paragraphs[1] += f" Picked, but rounded to no lots: {some_of(lost)}."
    return Text("What rounding to lots cost", paragraphs, half=True)


def _gain(fraction: float) -> str:
    return basis_points(fraction, decimals=2) if fraction >= LEAST_SHOWN else "under 0.01 bp"
