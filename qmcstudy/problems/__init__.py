"""Integrands: test functions, finance, and users' own functions.

`problem.py` has what every integrand provides, and `protocols.py` what only some do. How a
problem is read from [problem], and how a store recognises it, is kept apart in `specification.py`.
"""
