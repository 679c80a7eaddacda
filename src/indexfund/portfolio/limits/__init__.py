"""The region that the fund's limits allow, and their conflicts."""
