"""Functions that take results and return results, to which every analysis then applies.

Anything that changes the replicates' estimates after the run belongs here.
"""
