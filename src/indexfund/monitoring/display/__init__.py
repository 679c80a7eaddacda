"""A home's health as a table and a page for people, and as JSON and Prometheus text for programs."""

from indexfund.monitoring.display.metrics import as_prometheus
from indexfund.monitoring.display.record import as_json
from indexfund.monitoring.display.table import as_table

__all__ = ["as_json", "as_prometheus", "as_table"]
