"""Prefect flows. They chain tasks and do no arithmetic."""

from indexfund.orchestration.logs import explain_errors_in_runs

explain_errors_in_runs()  # here, because a worker imports a flow without passing through any command of ours
