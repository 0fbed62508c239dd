"""When an estimate has met a tolerance: a pure rule from evidence to continue, met or failed.

The evidence is the spread of the replicates, what probes have found that the points cannot have
seen, and a bound on the bias of the finest level. `catalogue.decide` is the one way in. Nothing
here runs a study or reads a store.
"""
