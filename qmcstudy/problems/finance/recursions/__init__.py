"""True values on one Black-Scholes asset, by carrying a density from date to date."""
