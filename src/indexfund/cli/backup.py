"""`indexfund backup`: one consistent archive of the home, also while it is served."""

import argparse

from indexfund.cli.arguments import path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=path, metavar="FILE", help="the zip archive to write, outside the home")


def run(args: argparse.Namespace) -> None:
    from indexfund.fund.upkeep import require_whole
    from indexfund.schemas.errors import StorageError
    from indexfund.storage.backup import back_up
    from indexfund.storage.home import Home
    from indexfund.wording import counted

    home = Home.locate(args.home)
    try:
        require_whole(home)
    except StorageError as error:
        raise StorageError(f"{error} No backup was written, so that none replaces a sound one.") from None
    backup = back_up(home, args.file)
    megabytes = args.file.stat().st_size / 1e6
    print(f"Backed up {counted(backup.files, 'file')} of {home.root} to {args.file} ({megabytes:,.1f} MB).")
    print("Fund files that lie outside the home are not in it.")
