"""Read any table as it was exported, and write one as .csv, .xlsx or .parquet."""

from sellthrough.tables.changes import Change
from sellthrough.tables.read import Layout, Source, read_table
from sellthrough.tables.roles import ITEM, STORE, Role
from sellthrough.tables.table import Table
from sellthrough.tables.write import SUFFIXES, write_table

__all__ = ["ITEM", "STORE", "SUFFIXES", "Change", "Layout", "Role", "Source", "Table", "read_table", "write_table"]
