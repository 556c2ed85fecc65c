"""Stage 3: choosing the series that are yields, and converting their values.

- `which_sheet.py` picks the sheets of a workbook, or the files of an archive.
- `which_columns.py` picks one curve among a sheet's columns.
- `which_curve.py` tells nominal yields, real yields and breakeven rates apart.
- `prices.py` tells prices from yields, and converts zero-coupon prices.
- `svensson.py` builds yields from the parameters of a fitted curve.
- `units.py` converts percent and basis points to decimals.
- `conventions.py` tells zero yields from par yields, and converts the compounding.
"""
