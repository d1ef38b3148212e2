"""Reading tables, case files and the input of mesas and tran-SAS, and writing tables."""

from sojourn.io._case import Case, read_case
from sojourn.io._mesas import read_mesas
from sojourn.io._table import read_table
from sojourn.io._transas import read_transas
from sojourn.io._write import write_table

__all__ = ["Case", "read_case", "read_mesas", "read_table", "read_transas", "write_table"]
