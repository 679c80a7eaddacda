"""Model GP alone, as the OR-Library instances pose it."""
