"""The sections of a fund's page."""
