"""Keeps the module paths of earlier releases importable, with a warning that names the new place."""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# A released module, and the modules that now hold its names. One that still exists forwards only the names it lost.
MOVED = {
    "flows.alerts": "orchestration.alerts",
    "flows.current_run": "orchestration.current_run",
    "flows.run_history": "orchestration.database",
    "flows.runtime": "orchestration.runtime",
    "flows.server": "orchestration.server",
    "flows.supervision": "orchestration.supervision",
    "fund.books": "fund.books.rebuild",
    "fund.cash": "fund.books.cash",
    "fund.journal": "fund.books.journal",
    "fund.ledger": "fund.books.ledger",
    "fund.orders": "fund.books.orders",
    "fund.reconcile": "fund.books.reconcile",
    "fund.timing": "fund.schedule",
    "market.advice": "market.ingest.advice",
    "market.batch": "market.ingest.batch",
    "market.gaps": "market.ingest.gaps",
    "market.ingest_report": "market.ingest.report",
    "market.merging": "market.ingest.merging",
    "market.orlib": "reading.formats.orlib_text",
    "market.reading": "reading",
    "market.reading.actions": "reading.tables.actions",
    "market.reading.adjustments": "reading.tables.adjustments",
    "market.reading.cells": "reading.values.cells",
    "market.reading.columns": "reading.layout.columns",
    "market.reading.containers": "reading.formats.containers",
    "market.reading.context": "reading.layout.context",
    "market.reading.date_column": "reading.values.date_column",
    "market.reading.dates": "reading.values.dates",
    "market.reading.delimited": "reading.formats.delimited",
    "market.reading.detection": "reading.layout.detection",
    "market.reading.figures": "reading.values.figures",
    "market.reading.grid": "reading.formats.grid",
    "market.reading.header": "reading.layout.header",
    "market.reading.kinds": "reading.layout.kinds",
    "market.reading.layout": "reading.layout.parts",
    "market.reading.numbers": "reading.values.numbers",
    "market.reading.options": "reading.options",
    "market.reading.orlib": "reading.formats.orlib",
    "market.reading.positions": "reading.tables.positions",
    "market.reading.reading": "reading.reading",
    "market.reading.rows": "reading.values.rows",
    "market.reading.spread": "reading.layout.wide",
    "market.reading.table": "reading.table",
    "market.reading.text": "reading.formats.text",
    "market.reading.tickers": "reading.values.tickers",
    "market.reading.tidy": "reading.tidy",
    "market.reading.truncation": "reading.formats.truncation",
    "market.reading.vocabulary": "reading.layout.vocabulary",
    "market.restoring": "market.ingest.unadjusting",
    "market.spelling": "market.ingest.spelling",
    "market.store": "market.store",
    "market.threads": "threads",
    "market.validation": "market.ingest.validation",
    "market.versions": "market.store.versions",
    "market.view": "fund.problem",
    "portfolio.breaches": "portfolio.limits.breaches",
    "portfolio.covariance": "portfolio.estimation.covariance",
    "portfolio.estimates": "portfolio.estimation.returns",
    "portfolio.forecast": "portfolio.estimation.forecast",
    "portfolio.goal": "portfolio.methods.goal",
    "portfolio.goal_bound": "portfolio.methods.goal.lagrangian_bound",
    "portfolio.goal_model": "portfolio.methods.goal.model",
    "portfolio.goal_program": "portfolio.methods.goal.program",
    "portfolio.index_weights": "portfolio.estimation.index_weights",
    "portfolio.largest": "portfolio.methods.largest",
    "portfolio.limits": "portfolio.limits.region",
    "portfolio.limits_conflicts": "portfolio.limits.conflicts",
    "portfolio.limits_program": "portfolio.limits.projection",
    "portfolio.limits_sectors": "portfolio.limits.bands",
    "portfolio.lots": "portfolio.limits.lots",
    "portfolio.moves": "portfolio.rounding.lot_moves",
    "portfolio.orlib": "orlib",
    "portfolio.orlib.absolute_fit": "portfolio.methods.published.least_absolute_deviation",
    "portfolio.orlib.goal_model": "portfolio.methods.published.model",
    "portfolio.orlib.instance": "orlib.instance",
    "portfolio.orlib.proof": "orlib.proof",
    "portfolio.orlib.search": "portfolio.methods.published.search",
    "portfolio.orlib.square_fit": "portfolio.methods.published.least_squares",
    "portfolio.orlib.tabu": "portfolio.methods.published.tabu",
    "portfolio.orlib.timed": "orlib.timed",
    "portfolio.orlib.whole_lots": "orlib.whole_lots",
    "portfolio.picking": "portfolio.search.stock_selection",
    "portfolio.polish": "portfolio.rounding.polish",
    "portfolio.preprocess": "portfolio.estimation.preselection",
    "portfolio.published": "portfolio.methods.published",
    "portfolio.repair": "portfolio.rounding.repair",
    "portfolio.repair_program": "portfolio.rounding.integer_program",
    "portfolio.risk": "portfolio.methods.risk",
    "portfolio.rules": "portfolio.limits.compliance",
    "portfolio.search": "portfolio.search.swaps",
    "portfolio.stratified": "portfolio.methods.stratified",
    "portfolio.tradeoff": "portfolio.search.objective",
    "portfolio.weighing": "portfolio.search.quadratic_program",
    "report.cautions": "report.sections.cautions",
    "report.duals": "report.sections.duals",
    "report.grid": "report.grid.combinations",
    "report.grid_ageing": "report.grid.ageing",
    "report.grid_charts": "report.grid.charts",
    "report.grid_page": "report.grid.page",
    "report.holdings": "report.sections.holdings",
    "report.performance": "report.sections.performance",
    "report.provenance": "report.sections.provenance",
    "report.reasons": "report.sections.reasons",
    "report.returns": "report.sections.returns",
    "report.tracking": "report.sections.tracking",
    "report.trading": "report.sections.trading",
    "research.answers": "api.results",
    "research.frames": "api.frames",
    "research.job": "research.workers.job",
    "research.pool": "research.workers.pool",
    "research.where": "research.workers.placement",
    "research.worker": "research.workers.process",
    "tasks.backfill_dask": "research.workers.cluster tasks.backfill",
}
RENAMED = {
    "Landscape": ("SwapModel",),
    "landscape_at": ("swap_model_at",),
    "Rules": ("Compliance",),
    "Tradeoff": ("TrackingObjective",),
    "tradeoff_of": ("tracking_objective",),
    "whole": ("quoted", "concatenated"),
}
PACKAGE = "indexfund."


class MovedModules:
    """The finder of every path in `MOVED`, and the loader of those that have no file any more."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(PACKAGE) or (old := name.removeprefix(PACKAGE)) not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _Remaining(name, spec.origin)
            return spec
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        places = _places(module.__name__)
        warnings.warn(f"{module.__name__} has moved to {' and '.join(places)}.", DeprecationWarning, stacklevel=2)
        vars(module)["__getattr__"] = partial(_forward, module.__name__, warn=False)


class _Remaining(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_forward, module.__name__, warn=True)


def _places(old: str) -> list[str]:
    return [PACKAGE + place for place in MOVED[old.removeprefix(PACKAGE)].split()]


def _forward(old: str, name: str, *, warn: bool) -> object:
    is_submodule = f"{old.removeprefix(PACKAGE)}.{name}" in MOVED or PathFinder.find_spec(
        f"{old}.{name}", vars(sys.modules[old]).get("__path__", [])
    )
    if name == "__all__" and not warn:
        return [key for place in _places(old) for key in _exports(import_module(place))]
    for place in () if is_submodule or name.startswith("__") else _places(old):
        for new in (name, *RENAMED.get(name, ())):
            if (place, new) != (old, name) and hasattr(module := import_module(place), new):
                if warn:
                    warnings.warn(f"{old}.{name} is now {place}.{new}.", DeprecationWarning, stacklevel=2)
                return getattr(module, new)
    raise AttributeError(f"module {old!r} has no attribute {name!r}")


def _exports(module: ModuleType) -> list[str]:
    return getattr(module, "__all__", None) or [name for name in vars(module) if not name.startswith("_")]
