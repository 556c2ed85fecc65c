"""Parsing single cells, for every stage of the reader.

- `numbers.py` cleans a cell's text, and parses numbers and marks of a missing value.
- `dates.py` parses dates, and finds the order of day and month in a column of them.
- `keywords.py` tells from a header's words what its column holds, and how that is quoted.
- `curve_names.py` tells from a header, a title or a name whether rates are nominal or real.
- `words.py` puts text in the form that those two search.

Maturities and publishers' series codes are parsed in `jaxterm.data`.
"""
