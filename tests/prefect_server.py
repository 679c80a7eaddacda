"""One real Prefect server for a whole test process, and for the commands that it starts."""

import os
import socket

import pytest

from indexfund.orchestration.runtime import LOOPBACK, PRIVATE_SERVER, default_settings, environment, own_server
from indexfund.storage.home import Home


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The server's URL, which is also in PREFECT_API_URL. Task runs appear on it about a second after they end."""
    home = Home.open(tmp_path_factory.mktemp("prefect-server"))
    with socket.create_server((LOOPBACK, 0)) as listener, environment(default_settings()):
        url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/api"
        with own_server(home, listener, url, PRIVATE_SERVER, with_scheduler=False):
            yield url


def environment_without_prefect():
    """For a command that must find or start its own server."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
