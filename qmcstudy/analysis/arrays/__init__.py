"""A study's dataset, or any slice of it, as plain arrays, and the checks of shared arguments.

Code that knows how a dataset is laid out belongs here. It computes no statistic.
"""
