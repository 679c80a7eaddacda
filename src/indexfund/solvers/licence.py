"""Whether Gurobi can run here, and on how large a model."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from indexfund.schemas.errors import IndexFundError

if TYPE_CHECKING:
    import gurobipy

SIZE_LIMIT = 2_000  # variables, and constraints, under the licence that comes with gurobipy
START_SECONDS = 10
RETRY_SECONDS = 120
RECHECK_SECONDS = 6 * 3600  # a service can outlive its licence
_NEVER_EXPIRES = 99_999_999


@dataclass(frozen=True)
class Licence:
    """A Gurobi licence that works today."""

    expires: date | None
    size_limited: bool

    def allows(self, variables: int, constraints: int) -> bool:
        return not self.size_limited or max(variables, constraints) <= SIZE_LIMIT


@dataclass
class _Gurobi:
    """This process's one environment, and what its latest start showed."""

    environment: "gurobipy.Env | None" = None
    found: Licence | str = ""
    until: float = 0.0  # on the monotonic clock


_gurobi = _Gurobi()
_in_use = threading.RLock()  # threads may not use an environment at the same time


def gurobi_licence(*, to_solve: bool = False) -> Licence | None:
    """The licence at hand. None where gurobipy is missing, unlicensed or expired, or its server does not answer.

    Unless `to_solve`, no environment is left open: a health check must not hold a floating licence's token.
    """
    with _in_use:
        is_closed = _gurobi.environment is None and isinstance(_gurobi.found, Licence)
        if time.monotonic() >= _gurobi.until or (to_solve and is_closed):
            _close()
            _gurobi.environment, _gurobi.found = _start_by_the_deadline()
            _gurobi.until = time.monotonic() + (RECHECK_SECONDS if _gurobi.environment else RETRY_SECONDS)
            if not to_solve:
                _close()
        return _gurobi.found if isinstance(_gurobi.found, Licence) else None


def why_no_licence() -> str:
    """Gurobi's own reason for not starting; empty when it starts."""
    return "" if gurobi_licence() else str(_gurobi.found)


@contextmanager
def silent_model() -> Iterator["gurobipy.Model"]:
    """An empty model that prints no banner."""
    import gurobipy

    with _in_use:
        if not gurobi_licence(to_solve=True):
            raise IndexFundError(f'Gurobi cannot start ({_gurobi.found}). Use the solver "highs".')
        with gurobipy.Model(env=_gurobi.environment) as model:
            yield model


def _close() -> None:
    if _gurobi.environment:
        _gurobi.environment.dispose()
    _gurobi.environment = None


def _start_by_the_deadline() -> tuple["gurobipy.Env | None", Licence | str]:
    """A token server can accept and never answer, and the call cannot be interrupted. Its thread is left behind."""
    answers: SimpleQueue[tuple[gurobipy.Env | None, Licence | str]] = SimpleQueue()
    threading.Thread(target=lambda: answers.put(_start()), name="gurobi-start", daemon=True).start()
    try:
        return answers.get(timeout=START_SECONDS)
    except Empty:
        return None, f"its licence server gave no answer in {START_SECONDS} seconds"


def _start() -> tuple["gurobipy.Env | None", Licence | str]:
    try:
        import gurobipy
    except ImportError as error:
        return None, f"gurobipy cannot be imported: {error}"
    try:
        environment = gurobipy.Env(empty=True)
        environment.setParam("OutputFlag", 0)
        environment.start()
        with gurobipy.Model(env=environment) as model:
            stamp = int(model.getAttr("LicenseExpiration"))
            expires = None if stamp == _NEVER_EXPIRES else date(stamp // 10_000, stamp // 100 % 100, stamp % 100)
            return environment, Licence(expires, _refuses_large(model))
    except gurobipy.GurobiError as error:
        return None, str(error)


def _refuses_large(model: "gurobipy.Model") -> bool:
    import gurobipy

    model.addMVar(SIZE_LIMIT + 1)
    try:
        model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno != gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        return True
    return False
