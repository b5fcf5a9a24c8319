"""CSV for a spreadsheet."""

import csv
import io
from collections.abc import Sequence

from library.text import clean
from search.formats.listing import Cell, Listing

FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def write(listings: Sequence[Listing]) -> str:
    """One row an entry. It starts with a byte order mark, without which Excel misreads UTF-8."""
    entries = [entry for listing in listings for entry in listing.entries]
    named = [*(listing.columns for listing in listings), *(entry.cells for entry in entries)]
    columns = list(dict.fromkeys(column for each in named for column in each))
    text = io.StringIO()
    # Quoted text stays one cell even where the spreadsheet also splits on semicolons.
    rows = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    rows.writerow(columns)
    rows.writerows([cell(entry.cells.get(column)) for column in columns] for entry in entries)
    return "\N{BYTE ORDER MARK}" + text.getvalue()


def cell(value: Cell) -> Cell:
    """Text is one line, and never a formula."""
    if not isinstance(value, str):
        return value
    text = clean(value)
    return f"'{text}" if text.startswith(FORMULA_SIGNS) else text
