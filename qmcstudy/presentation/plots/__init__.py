"""The plots, one subject to a module.

A new plot belongs here. It describes its curves as a `Plot`, which `figures` lays out.
"""
