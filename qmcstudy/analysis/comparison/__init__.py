"""Methods against each other: ratios of errors, gains over Monte Carlo, and rankings.

A statistic that involves two or more methods belongs here.
"""
