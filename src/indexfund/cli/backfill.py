"""`indexfund backfill`: replay history into a result folder, for one fund or a grid of settings."""

import argparse
from typing import TYPE_CHECKING

from indexfund.cli.arguments import add_fund_file, day, path

if TYPE_CHECKING:
    from indexfund.research.outcome import Outcome


def configure(parser: argparse.ArgumentParser) -> None:
    add_fund_file(parser)
    add = parser.add_argument
    add("--from", dest="start", type=day, required=True, metavar="D", help="start at the first month-end from D on")
    add("--to", dest="end", type=day, required=True, metavar="D", help="the last day replayed")
    add("--out", type=path, required=True, metavar="DIR", help="the result folder; an interrupted run in it goes on")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting, as in costs.minimum_fee=1")
    add("--grid", action="append", default=[], metavar="KEY=A,B", help="try each value; several give every combination")
    add("--workers", type=int, default=1, metavar="N", help="run N combinations at once (at most one for each core)")
    add("--dask-address", metavar="ADDRESS", help="run on the Dask cluster with this scheduler, as in tcp://host:8786")
    add("--data-version", type=int, metavar="N", help="replay this version of the market store (default: the latest)")
    add("--overwrite", action="store_true", help="discard a result that is replaced, instead of keeping it in .earlier")


def run(args: argparse.Namespace) -> None:
    from indexfund.research.outcome import PartlyFailedError
    from indexfund.schemas.errors import InputError

    try:
        print(*_backfill(args).lines(), sep="\n")
    except PartlyFailedError as failed:
        print(*failed.outcome.lines(), sep="\n", flush=True)
        if all(isinstance(error, InputError) for _, error in failed.outcome.failures):
            raise InputError(str(failed)) from None
        raise


def _backfill(args: argparse.Namespace) -> "Outcome":
    """Prefect starts only for a sound request that has something left to run."""
    from indexfund.orchestration.runtime import prefect_running
    from indexfund.research.grid import parse_grid
    from indexfund.research.plan import plan_backfill
    from indexfund.research.run import running
    from indexfund.research.workers.placement import require_a_place_to_run
    from indexfund.schemas.fund_file import parse_setting
    from indexfund.storage.home import Home

    require_a_place_to_run(args.workers, args.dask_address)
    settings, grid, home = dict(map(parse_setting, args.set)), parse_grid(args.grid), Home.locate(args.home)
    plan = plan_backfill(home, args.fund_file, args.start, args.end, args.out, settings, grid, args.data_version)
    with running(plan, overwrite=args.overwrite) as earlier:
        if not earlier.pending:
            return earlier.finish()
    with prefect_running(home):
        from indexfund.flows.backfill import backfill

        return backfill(
            fund_file=str(args.fund_file.absolute()),
            start=args.start,
            end=args.end,
            out=str(args.out.absolute()),
            home=str(home.root),
            settings=settings,
            overwrite=args.overwrite,
            grid=grid,
            workers=args.workers,
            dask_address=args.dask_address,
            data_version=plan.market.version,
        )
