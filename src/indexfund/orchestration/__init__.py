"""Prefect's plumbing: the embedded server, its database, supervision and alerts."""
