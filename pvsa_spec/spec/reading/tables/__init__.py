"""CSV and xlsx tables, as people save them."""

from pvsa_spec.spec.reading.tables.table import Row, Table, read_table

__all__ = ["Row", "Table", "read_table"]
