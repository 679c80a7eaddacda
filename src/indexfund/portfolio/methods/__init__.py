"""Steps 2 and 3, by the fund's method. A method is a module of this package with these two functions."""

from importlib import import_module
from typing import Protocol, cast

from indexfund.portfolio.stages import Candidates, Relaxation, Selection


class Method(Protocol):
    """A way to choose and weigh at most K stocks inside the candidates' region."""

    def select(self, candidates: Candidates) -> Selection: ...

    def relax(self, selection: Selection) -> Relaxation: ...


def select(candidates: Candidates) -> Selection:
    """Step 2: pick the stocks."""
    return _method(candidates).select(candidates)


def relax(selection: Selection) -> Relaxation:
    """Step 3: weigh the picked stocks, and read the dual prices."""
    return _method(selection.candidates).relax(selection)


def _method(candidates: Candidates) -> Method:
    name = candidates.problem.method if candidates.kept.any() else "largest"  # with nothing to fit, all is sold
    return cast(Method, import_module(f"{__name__}.{name}"))
