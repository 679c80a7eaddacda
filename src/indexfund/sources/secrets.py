"""Values that come from the environment, and that no message may repeat."""

import logging
import os
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, quote_plus, unquote

from indexfund.schemas.errors import InputError

VARIABLE = re.compile(r"\$\{(\w+)\}")
# An address may be one variable, of which a message repeats only the password or a key.
SECRET_PARTS = re.compile(r"://[^/:@]*:([^/]+)@|[?&][^=&]+=([^&]{8,})")
SHORTEST = 4  # to hide less would garble every number and word


class Secrets:
    def __init__(self) -> None:
        self._names: dict[str, str] = {}  # by each spelling of a value

    def filled(self, setting: Any) -> Any:
        """The setting with each ${NAME} in its texts replaced."""
        if isinstance(setting, dict):
            return {key: self.filled(value) for key, value in setting.items()}
        return VARIABLE.sub(lambda found: self._value(found[1]), setting) if isinstance(setting, str) else setting

    def address(self, template: str) -> str:
        """As `filled`, but a value in the login or the query is escaped, so that a password may hold @ or &."""

        def escaped(found: re.Match[str]) -> str:
            before, after = template[: found.start()], template[found.end() :]
            is_login = re.search(r"://[^/]*$", before) and re.match(r"[^/]*@", after)
            return quote(self._value(found[1]), safe="") if is_login or "?" in before else self._value(found[1])

        return VARIABLE.sub(escaped, template)

    def hidden(self, text: str) -> str:
        if not self._names:
            return text
        pattern = "|".join(map(re.escape, sorted(self._names, key=len, reverse=True)))
        return re.sub(pattern, lambda found: f"${{{self._names[found[0]]}}}", text)

    @contextmanager
    def out_of_logs(self) -> Iterator[None]:
        """The clients log the addresses that they ask for."""
        plain = logging.getLogRecordFactory()

        def record_of(*args: Any, **kwargs: Any) -> logging.LogRecord:
            record = plain(*args, **kwargs)
            lines = traceback.format_exception(record.exc_info[1]) if record.exc_info and record.exc_info[1] else []
            if (text := "\n".join([record.getMessage(), *lines])) != self.hidden(text):
                record.msg, record.args, record.exc_info = self.hidden(text), (), None
            return record

        logging.setLogRecordFactory(record_of)
        try:
            yield
        finally:
            logging.setLogRecordFactory(plain)

    def _value(self, name: str) -> str:
        if not (value := os.environ.get(name, "").strip()):
            raise InputError(f"The environment variable {name} is not set. Set it where `fetch` or `serve` runs.")
        for part in (value, *(part for found in SECRET_PARTS.findall(value) for part in found)):
            spellings = {part, unquote(part), quote(part), quote(part, safe=""), quote_plus(part), repr(part)[1:-1]}
            if "://" not in part:  # a reply may echo a key, which the reader then quotes in pieces or cut short
                spellings |= {*re.split(r"[\s,;]", part), *(part[:end] for end in range(8, min(len(part), 64)))}
            self._names |= {spelling: name for spelling in spellings if len(spelling) >= SHORTEST}
        return value
