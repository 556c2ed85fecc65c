"""Stage 2: from a sheet to dated series, each a `Column`.

- `reshaping.py` rearranges unusual layouts, such as months across or a sheet for each date.
- `table.py` finds the header and the body among titles, notes and blank rows.
- `header.py` splits the header into a title and each column's headings.
- `columns.py` parses the body, and defines the `Column` that later stages work on.
- `wide.py` names the series of a table that has a column for each.
- `long.py` names the series of a table that has a row for each value.
- `unitless.py` finds the unit of maturities that are written as plain numbers.
"""
