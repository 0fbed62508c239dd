"""The one reader of delimited files: CSV, and text in columns.

`reader.read_delimited` gives a table's header, and its rows as text with their line numbers, and
converts rows to numbers on request. A line is passed over only if it is blank, a comment, or a
title above the first row. Every other line is a row, and a row that cannot be read is refused.

`preview` counts the rows of a large file without holding it, so that limits are checked first.

Tables whose rows differ in length, such as direction numbers, use the two layers below that:
`content` for the lines, and `fields` to split them.
"""
