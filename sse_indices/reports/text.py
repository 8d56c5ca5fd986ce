"""A user's text in a table: kept from being taken for a formula, and measured."""

import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: str) -> str:
    """For CSV, which has no cell types: a leading apostrophe makes a spreadsheet show it as it is."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def display_width(text: str) -> int:
    """In columns of a terminal or a spreadsheet, where a Chinese character takes two."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
