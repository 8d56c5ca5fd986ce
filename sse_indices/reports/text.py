"""Keep a user's text from being taken for a formula."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: str) -> str:
    """For CSV, which has no cell types: a leading apostrophe makes a spreadsheet show it as it is."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell
