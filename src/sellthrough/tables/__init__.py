"""Read any table as it was exported, and write one as .csv, .xlsx or .parquet."""

from sellthrough.tables.roles import Role
from sellthrough.tables.table import Change, Source, Table, read_table
from sellthrough.tables.write import SUFFIXES, write_table

__all__ = ["SUFFIXES", "Change", "Role", "Source", "Table", "read_table", "write_table"]
