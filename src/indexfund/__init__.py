"""Run an index fund on a few stocks. `fit` chooses a portfolio and `replay` runs a fund over history."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from indexfund.moved import MovedModules

if TYPE_CHECKING:
    from indexfund.api import IndexFundError, InputError, Portfolio, Replay, View, fit, replay

__all__ = ["IndexFundError", "InputError", "Portfolio", "Replay", "View", "fit", "replay"]

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> object:
    """The API is imported on first use, as every command imports this package."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("indexfund.api"), name)


def __dir__() -> list[str]:
    return __all__
