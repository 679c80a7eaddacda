"""Keeps Prefect's logs readable, and small during an outage. Importing this module does not import Prefect."""

import logging
import sqlite3
import time

from indexfund.schemas.errors import IndexFundError

RUN_LOGGERS = ("prefect.flow_runs", "prefect.task_runs")
SERVICE_LOGGER = "prefect.indexfund"
REPEAT_SECONDS = 86_400


def explain_errors_in_runs() -> None:
    for name in RUN_LOGGERS:
        logging.getLogger(name).addFilter(_explain_without_traceback)


def quieten_outages() -> None:
    """On a full disk or without its server, each of Prefect's loops would print a traceback every few seconds."""
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    handlers = {handler for logger in loggers if isinstance(logger, logging.Logger) for handler in logger.handlers}
    for handler in handlers:
        handler.addFilter(_OnceADay())


class _OnceADay(logging.Filter):
    """Lets each place in Prefect's own code complain once a day. What a run or the service says always passes."""

    def __init__(self) -> None:
        super().__init__()
        self.last_said: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if cause := _outage_behind(record.exc_info[1] if record.exc_info else None):
            reason = str(cause).partition("\n")[0] or type(cause).__name__
            record.msg, record.args = f"{record.getMessage().rstrip('.:')}: {reason}", ()
            record.exc_info = record.exc_text = None
        if record.levelno < logging.WARNING or record.name in (*RUN_LOGGERS, SERVICE_LOGGER):
            return True
        place, now = (record.pathname, record.lineno), time.monotonic()
        if now < self.last_said.get(place, -REPEAT_SECONDS) + REPEAT_SECONDS:
            return False
        self.last_said[place] = now
        return True


def _outage_behind(error: BaseException | None) -> BaseException | None:
    """The fault of the disk, the database or the network that an error comes from. Its traceback would add nothing."""
    import httpx
    from websockets import WebSocketException

    while error and not isinstance(error, OSError | sqlite3.DatabaseError | httpx.HTTPError | WebSocketException):
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__ or error.__context__
    return error


def _explain_without_traceback(record: logging.LogRecord) -> bool:
    """Our errors name their cause and remedy, which a traceback in a run's log would bury."""
    error = record.exc_info[1] if record.exc_info else None
    # FailedRun stands for a state that a flow returned. It goes by name because Prefect is not imported yet.
    if not isinstance(error, IndexFundError) and type(error).__name__ != "FailedRun":
        return True
    is_repeat = str(record.msg).startswith("Engine execution exited")
    record.msg, record.args, record.exc_info = str(error), (), None
    return not is_repeat
