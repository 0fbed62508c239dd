"""How a cell's error falls as n grows, or as its discretisation gets finer.

A statistic that is fitted across sizes or levels belongs here.
"""
