"""Readers for users' tables: points, and the Joe-Kuo, LDData and LatNet Builder forms.

A form is recognised by its numbers alone. Comments never change a table's meaning, because the
digest that identifies it in a store leaves them out. All split their text by `inputs.delimited`.
"""
