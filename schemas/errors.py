"""The failures that are explained to the user instead of shown as a traceback."""


class IndexFundError(Exception):
    """A failure whose message names the cause and the remedy. The command line exits 1."""


class InputError(IndexFundError):
    """The user's input or request is at fault, so a retry cannot help. The command line exits 2."""


class LimitConflictError(InputError):
    """The fund's limits cannot all hold."""


class PricesNotReadyError(InputError):
    """The store lacks the prices of the day asked for. They may yet arrive."""


class SuspectPriceError(InputError):
    """A live rebalance depends on a price that the user has neither corrected nor accepted."""


class OpenOrdersError(InputError):
    """A live rebalance must wait for the broker's fills of the one before."""

    waits_on = ("orders_open",)


class StorageError(IndexFundError):
    """A stored file is damaged, or could not be written."""
