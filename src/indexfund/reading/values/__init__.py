"""From cells to dates, numbers and tickers."""
