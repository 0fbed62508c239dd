"""Each cell's estimate and error, how uncertain they are, and the warnings about them.

A statistic of one cell at one n belongs here.
"""
