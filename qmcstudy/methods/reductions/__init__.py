"""Variance reductions: one module for each, and one line in `catalogue.py`."""
