"""Stage 4: from the columns of all files to one checked panel.

- `joining.py` aligns the columns by date and maturity, and resolves duplicates.
- `overlap.py` tells two vintages of one curve from two different curves.
- `zeros.py` finds zeros that stand for missing yields.
- `neighbours.py` finds columns that are unlike the maturities beside them.
"""
