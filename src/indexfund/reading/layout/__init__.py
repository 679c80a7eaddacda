"""Where a table lies in its grid, what kind it is, and what each column holds."""
