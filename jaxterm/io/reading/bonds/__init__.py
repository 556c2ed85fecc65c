"""From a long table of bond prices to a `BondPanel`.

- `reader.py`, where `read_bonds` runs the steps below.
- `headers.py` finds the header, and tells which column holds what.
- `table.py` parses the rows into dates, numbers and names.
- `screening.py` leaves out the bonds that no zero curve prices, and prices that cannot be right.
"""
