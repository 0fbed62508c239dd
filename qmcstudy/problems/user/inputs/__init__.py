"""What a user's function receives, and how that is made of the coordinates.

Each kind of input is an `Argument` in a file of its own, and has a line in `catalogue`.
"""
