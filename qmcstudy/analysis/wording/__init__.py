"""Names of cells and formats of numbers, as people read them.

Wording that the tables, plots, report and messages share belongs here.
"""
