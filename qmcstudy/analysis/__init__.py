"""Statistics of a dataset: estimates, errors, rates, comparisons and control variates.

Everything rests on one fact: replicates are independent, while the estimates of one replicate at
different n share points. So every interval comes from the spread between whole replicates.

A new figure of merit goes here, and its picture or table goes in `presentation`. This package knows
a study only through its dataset, and evaluates no integrand.
"""
