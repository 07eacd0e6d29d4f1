"""Read transients and tables as labs really save them, and write files safely."""

from ..atomic import atomic_write
from .formats.saved import save_transient
from .options import ReadOptions
from .reading import TransientFile, read_transients
from .tables.options import TableOptions
from .tables.reading import read_table
from .tables.table import TextTable
from .text.decoding import read_text
from .writing import csv_lines, csv_text, write_csv

__all__ = [
    "ReadOptions",
    "TableOptions",
    "TextTable",
    "TransientFile",
    "atomic_write",
    "csv_lines",
    "csv_text",
    "read_table",
    "read_text",
    "read_transients",
    "save_transient",
    "write_csv",
]
