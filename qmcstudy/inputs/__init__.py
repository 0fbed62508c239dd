"""Reads what people give: names, numbers, text files, tables of parameters and their own code.

It knows no mathematics, and of the package it may import only `errors`.
"""
