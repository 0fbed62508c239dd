"""Derivatives of any problem in any of its numeric keys, as central differences."""
