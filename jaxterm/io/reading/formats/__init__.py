"""Stage 1: from a file or a DataFrame to sheets, which are grids of cells.

- `sources.py` opens a path or a stream, and names it in errors.
- `sheets.py` reads workbooks and frames, and passes other formats to the modules below.
- `archives.py` unpacks zip, gzip, bzip2 and xz files.
- `stata_parquet.py` reads those two formats.
- `text.py` finds a text file's encoding and separator.
- `limits.py` refuses a file that is too large or damaged.
"""
