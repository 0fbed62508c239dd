"""Answers to a tolerance.

`integrate` scouts with a default method, races the others if that looks worth it, and then follows
one cell, or a ladder of levels, until the stopping rule ends it. Every choice rests on the
estimates and on a model of the work, so one seed gives one answer. Only `max_seconds` looks at the
clock. It may import anything but `cli`.
"""
