"""Statistics of a quantity's distribution, such as a quantile: one module for each."""
