"""Step 1: the index's weights, returns, the covariance, the top half; and the forecast."""
