"""The swap search and its quadratic program, which methods share."""
