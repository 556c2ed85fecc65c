"""Reading users' files as they are: yields, bond prices, surveys and macro series.

A file of yields passes through four stages, each a folder:

1. `formats/` turns its bytes into sheets, which are grids of cells.
2. `tables/` finds the dated table in a sheet, and makes a `Column` of each series.
3. `yields/` picks the sheet and the columns that hold yields, and converts their values.
4. `panel/` joins the columns of all files into a panel, and checks that they form a curve.

The stages share these:

- `cells/` parses one cell as a number, a date or a header's keywords.
- `request.py` holds the options, the notes and the errors. An error carries cures, which are sets
  of options that may solve it.
- `advice.py` writes the values of `columns` and `maturities` that messages suggest.
- `trials.py` reads the file again with each cure, so that a message offers only those that work.

The entry points are:

- `reader.py`, where `read_yields` runs all four stages.
- `bonds/`, where `read_bonds` runs the first, and has its own steps for a table of prices.
- `surveys.py`, where `read_surveys` runs the first two and converts the units.
- `holdings.py`, where `read_holdings` runs the first, for a table of a portfolio's bonds.
- `macro.py`, where `read_macro` runs the first two.
"""
