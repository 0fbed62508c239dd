"""Probes: a few evaluations, placed where a sample is least likely to look.

Replicates agree on a wrong value where all of them miss the same thing. Probes measure what that
could be. They work on a plain function of normal coordinates, and return `Findings`.
"""
