"""Runs that are made elsewhere: the table of points that goes out, and the one that comes back.

It may import `execution` and what lies below it.
"""
