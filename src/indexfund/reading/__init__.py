"""Users' files in, tidy tables out: container, grid, header, columns, values.

Names are imported on first use, so that `decode_text` costs no import of polars.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from indexfund.reading.formats.text import decode_text
    from indexfund.reading.options import KINDS, OPTIONS_FILE, ReadOptions, saved_options
    from indexfund.reading.reading import Reading
    from indexfund.reading.table import read_table

__all__ = ["KINDS", "OPTIONS_FILE", "ReadOptions", "Reading", "decode_text", "read_table", "saved_options"]
_MODULES = {"Reading": "reading", "read_table": "table", "decode_text": "formats.text"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, 'options')}"), name)
