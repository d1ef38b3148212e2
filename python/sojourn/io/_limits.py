"""The largest input that is taken. Each limit is far above real use, and is checked before the work."""

FILE_BYTES = 8 * 2**30
ROWS = 100_000_000
COLUMNS = 10_000
CELLS = 1_000_000_000
CASE_BYTES = 2**20
CASE_DEPTH = 32
CASE_LIST = 10_000
