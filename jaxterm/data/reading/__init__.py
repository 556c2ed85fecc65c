"""One reader for yield files: decode, find the table, dates and maturities, settle units."""
