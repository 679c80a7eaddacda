"""The journal, the ledger, orders and fills, and reconciliation."""
