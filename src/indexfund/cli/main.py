"""The `indexfund` command: parses the arguments, runs one command, and turns failures into messages."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from indexfund.schemas.errors import IndexFundError, InputError

# Each module has `configure(parser)` and `run(args) -> int | None`. Only the one asked for is imported.
COMMANDS = {
    "demo": "run the whole pipeline on a synthetic market",
    "init": "write a commented fund file to start from",
    "ingest": "validate market files and store them, all or nothing",
    "fetch": "pull what is new from the home's sources.toml, and ingest it",
    "inspect": "print a file as ingest would read it",
    "accept": "mark a suspect price as right",
    "open": "start a fund from the holdings and cash that it already has",
    "rebalance": "decide a live fund's orders, and book them",
    "orders": "print the orders that are still to be placed",
    "fills": "book what the broker did",
    "cash": "record a deposit or withdrawal, a fee or interest",
    "holdings": "show what a fund holds",
    "reconcile": "compare the books with the custodian's holdings",
    "journal": "list a fund's bookings",
    "undo": "take back a fund's latest booking",
    "export": "write a live fund's history as a result folder",
    "backfill": "replay history into a result folder",
    "report": "write one self-contained HTML page",
    "solve": "solve model GP alone on an OR-Library file",
    "status": "show the health of the data and every fund",
    "serve": "start the Prefect server, its UI and the schedules",
    "backup": "write one consistent archive of the home",
    "restore": "unpack such an archive into an empty home",
}
HOME_HELP = "the folder that holds all state (default: $INDEXFUND_HOME, else ./indexfund-home)"


def main(argv: Sequence[str] | None = None) -> int:
    try:
        args = _parse(sys.argv[1:] if argv is None else list(argv))
        return args.run(args) or 0
    except IndexFundError as error:
        print(f"indexfund: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("indexfund: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"indexfund: {place}{error.strerror or error}.", file=sys.stderr)
        return 1


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # too slow for every command's start

        print(f"indexfund {version('indexfund')}")
        parser.exit()


def _is_home(before: list[str]) -> bool:
    """Whether the next word is the value of --home, which argparse also takes shortened."""
    return bool(before) and len(before[-1]) > 2 and "--home".startswith(before[-1])


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="indexfund", description="Run an index fund on a few stocks.")
    parser.add_argument("--home", metavar="DIR", help=HOME_HELP)
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    asked = next((word for at, word in enumerate(words) if word in COMMANDS and not _is_home(words[:at])), None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == asked:
            module = importlib.import_module(f"indexfund.cli.{name}")
            module.configure(command)
            command.add_argument("--home", metavar="DIR", default=argparse.SUPPRESS, help=HOME_HELP)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)
