"""`indexfund serve` as a process of its own, watched through Prefect's API as an outsider would."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta

import httpx

from indexfund.deployments.timing import Timing
from indexfund.monitoring.month_end import coming_closes
from tests.operations import DEADLINE_SECONDS, until
from tests.prefect_server import environment_without_prefect

COMMAND = (sys.executable, "-m", "indexfund")
# A service runs for ever, so it must not survive a test process that is killed.
TIED = ("setpriv", "--pdeathsig", "KILL") if shutil.which("setpriv") else ()


class Patient(httpx.HTTPTransport):
    """The server answers 503 while its database is busy, and expects to be asked again."""

    def __init__(self):
        super().__init__(limits=httpx.Limits(max_keepalive_connections=0))

    def handle_request(self, request):
        def answered():
            response = httpx.HTTPTransport.handle_request(self, request)
            return response if response.status_code != 503 else response.close()

        return until(answered)


class Serving:
    def __init__(self, home, arguments, variables):
        self.home, self.variables = home, environment_without_prefect() | variables
        self.process = subprocess.Popen(
            [*TIED, *COMMAND, "serve", "--home", home.root, "--settle", "0", "--stale-after", "never", *arguments],
            env=self.variables,
            stdout=subprocess.PIPE,  # not a file, which a full disk would silence
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,
        )
        self.log = ""
        threading.Thread(target=self._read_log, daemon=True).start()

    def _read_log(self):
        with self.process.stdout as output:
            for line in output:
                self.log += line

    def connect(self):
        self.until(lambda: "Ctrl-C" in self.log)
        self.ui_url, self.api_url = (re.search(rf"{what} +(http\S+)", self.log)[1] for what in ("UI", "API"))
        password = self.variables.get("PREFECT_API_AUTH_STRING")
        auth = password and tuple(password.split(":"))
        self.api = httpx.Client(base_url=self.api_url, timeout=DEADLINE_SECONDS, auth=auth, transport=Patient())
        return self

    def page(self, path, *, password=True):
        address = re.search(r"Funds +(http\S+)/funds", self.log)[1] + path
        return httpx.get(address, auth=self.api.auth if password else None, timeout=DEADLINE_SECONDS)

    def until(self, found):
        def found_while_alive():
            assert self.process.poll() is None, self.log
            return found()

        return until(found_while_alive, lambda: self.log)

    def find(self, things, **filters):
        return self.api.post(f"/{things}/filter", json=filters).raise_for_status().json()

    def deployment(self, name):
        (found,) = self.find("deployments", deployments={"name": {"any_": [name]}})
        return found

    def runs(self, name, state):
        wanted = {"name": {"like_": name}, "state": {"name": {"any_": [state]}}}
        return [run for run in self.find("flow_runs", flow_runs=wanted) if run["name"] == name]

    def ended(self, name, state="Completed"):
        return self.until(lambda: self.runs(name, state))[0]

    def run_now(self, deployment, **parameters):
        """What the UI's Run button does."""
        address = f"/deployments/{self.deployment(deployment)['id']}/create_flow_run"
        return self.api.post(address, json={"parameters": parameters}).raise_for_status().json()

    def result_of(self, run):
        def final():
            now = self.api.get(f"/flow_runs/{run['id']}").json()
            return now if now["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None

        return self.until(final)

    def reach_month_end_slot(self, deployment):
        """Move the schedule that the service gave it, until the last month-end's slot is now. Returns that run."""
        from indexfund.deployments.definitions import MONTH_END_SCHEDULE, month_end_schedules

        found = self.deployment(deployment)
        (schedule,) = (schedule for schedule in found["schedules"] if schedule["slug"] == MONTH_END_SCHEDULE)
        (close,) = coming_closes("XTKS", date.today().replace(day=1) - timedelta(32), 1)  # a zone without summer time
        for seconds in (5, 30, 120, 500):  # a slot that passes before the scheduler sees it gets no run
            slot = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=seconds)
            (rule,) = month_end_schedules("XTKS", Timing(after_close=slot - close), slot)
            moved = {"schedule": {"rrule": rule.rrule, "timezone": rule.timezone}}
            self.api.patch(f"/deployments/{found['id']}/schedules/{schedule['id']}", json=moved).raise_for_status()
            self.api.post(f"/deployments/{found['id']}/schedule").raise_for_status()
            at_slot = {"expected_start_time": {"after_": slot.isoformat(), "before_": slot.isoformat()}}
            if runs := self.find("flow_runs", flow_runs={"deployment_id": {"any_": [found["id"]]}, **at_slot}):
                return runs[0]
        raise AssertionError("The schedule never gave a run.")

    def switch_off_interval_once_fired(self, deployment):
        its_runs = {"deployment_id": {"any_": [self.deployment(deployment)["id"]]}}
        self.until(
            lambda: self.find("flow_runs", flow_runs=its_runs | {"state": {"type": {"not_any_": ["SCHEDULED"]}}})
        )
        self.switch_off_interval(deployment)

    def switch_off_interval(self, deployment):
        """What the UI's switch does. It also drops the runs that the schedule has planned."""
        found = self.deployment(deployment)
        (schedule,) = (schedule for schedule in found["schedules"] if schedule["slug"] == "interval")
        address = f"/deployments/{found['id']}/schedules/{schedule['id']}"
        self.api.patch(address, json={"active": False}).raise_for_status()

    def until_idle(self):
        busy = {"state": {"name": {"any_": ["Late", "Pending", "Submitting", "Running"]}}}
        self.until(lambda: not self.find("flow_runs", flow_runs=busy))

    def stop(self, how=signal.SIGTERM, *, whole_group=False):
        """Returns the exit status, once no process that the service started is left."""
        (os.killpg if whole_group else os.kill)(self.process.pid, how)
        status = self.process.wait(DEADLINE_SECONDS)
        until(lambda: not self.children(), self.children)
        return status

    def children(self):
        """The live processes of the service's group, other than itself."""
        table = subprocess.run(["ps", "-A", "-o", "pid=,pgid=,stat="], capture_output=True, text=True).stdout
        rows = [row.split() for row in table.splitlines()]
        return [int(pid) for pid, group, state in rows if pid != group == str(self.process.pid) and state[0] != "Z"]


@contextmanager
def serving(home, *arguments, **variables):
    service = Serving(home, arguments, variables)
    try:
        yield service
    finally:
        with suppress(ProcessLookupError):
            os.killpg(service.process.pid, signal.SIGKILL)
        service.process.wait()
