"""Reading tables and case files, and writing tables."""

from sojourn.io._case import Case, read_case
from sojourn.io._table import read_table
from sojourn.io._write import write_table

__all__ = ["Case", "read_case", "read_table", "write_table"]
