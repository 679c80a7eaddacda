"""`indexfund restore`: a backup into an empty home."""

import argparse

from indexfund.cli.arguments import path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=path, metavar="FILE", help="an archive that `indexfund backup` wrote")


def run(args: argparse.Namespace) -> None:
    from indexfund.storage.backup import restore
    from indexfund.storage.home import Home, home_root
    from indexfund.wording import counted

    home = Home(home_root(args.home))
    backup = restore(args.file, home)
    print(f"Restored {counted(backup.files, 'file')} to {home.root}, as they were at {backup.time:%Y-%m-%d %H:%M} UTC.")
    print("Later bookings are not in it. Book the later fills and cash, and reconcile, before you place any order.")
