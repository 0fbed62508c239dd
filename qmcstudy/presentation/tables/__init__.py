"""The table of estimates and rates, for a terminal, a paper or another program.

`overview` gathers the figures once. A new output format belongs here, and reads only that.
"""
