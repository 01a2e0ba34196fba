"""What is computed from prices: Greeks, Taylor coefficients, the cross-check, exposures and books."""
