"""A service on a team's own Prefect server, which answers two rows at a time and goes away for a while."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from indexfund.monitoring.service import home_mark
from indexfund.orchestration.runtime import environment
from indexfund.storage.home import Home
from tests.deployments.serving import serving
from tests.operations import DECEMBER, booked_days, listening_webhook, store, write_fund


class Link(socketserver.ThreadingTCPServer):
    """Passes connections on to the server, unless it is cut."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.is_cut, self.connections = port, False, []

    def finish_request(self, near, _):
        if not self.is_cut:
            with socket.create_connection(("127.0.0.1", self.port)) as far:
                self.connections += [near, far]
                threading.Thread(target=_copy, args=(near, far), daemon=True).start()
                _copy(far, near)

    def cut(self):
        self.is_cut = True
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def _copy(source, target):
    with suppress(OSError):
        while data := source.recv(65_536):
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)


@contextmanager
def link_to(url):
    with Link(urlsplit(url).port) as link:
        threading.Thread(target=link.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield link
        finally:
            link.shutdown()


def test_it_pages_every_read_and_waits_out_an_absent_server(prefect_api, tmp_path):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock
    from prefect.blocks.system import Secret
    from prefect.client.orchestration import get_client
    from prefect.states import Running

    from indexfund.flows.monthly import monthly_rebalance

    home, fund_file = Home.open(tmp_path / "home"), write_fund(tmp_path, "zeta")
    for name in ("a", "b"):
        Secret(value=name).save(name)
    old = CustomWebhookNotificationBlock(name="indexfund", url="http://127.0.0.1:9/removed")
    old.save(f"indexfund-alerts-{home_mark(home)}")
    with (
        environment({"PREFECT_SERVER_API_DEFAULT_LIMIT": "2"}),
        link_to(prefect_api) as link,
        listening_webhook() as webhook,
        serving(
            home,
            *(fund_file, "--port", "0", "--overdue-after", "1s", "--inbox-every", "4s", "--webhook", webhook.url),
            PREFECT_API_URL=f"http://127.0.0.1:{link.server_address[1]}/api",
            PREFECT_API_AUTH_STRING="team:secret",
            PREFECT_CLIENT_MAX_RETRIES="0",  # or each failure would take a minute
            PREFECT_HOME=str(tmp_path / "prefect"),
        ) as service,
        get_client(sync_client=True) as client,
    ):
        service.connect()
        assert len(service.find("deployments")) == 2
        assert "custom-webhook" not in service.log
        assert (service.page("/metrics", password=False).status_code, service.page("/metrics").status_code) == (
            401,
            200,
        )
        deployment = client.read_deployment_by_name(f"{monthly_rebalance.name}/rebalance-zeta-{home_mark(home)}")

        link.cut()
        service.until(lambda: any(alert["kind"] == "server_away" for alert in webhook.alerts))
        assert service.page("/healthz").status_code == 503
        lost = client.create_flow_run_from_deployment(deployment.id, state=Running())  # it ended, and could not say so
        store(home, DECEMBER)
        link.is_cut = False

        service.until(lambda: webhook.about("zeta", "orders"))
        assert booked_days(home, fund_file) == [DECEMBER]
        assert client.read_flow_run(lost.id).state.is_crashed()
        assert [message["event"] for message in webhook.messages if message["kind"] == "server_away"] == [
            "problem",
            "cured",
        ]
        assert service.stop() == 0
        assert "Traceback" not in service.log, service.log
