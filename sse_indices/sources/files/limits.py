"""How large a data file may be. A 35-year market is about 20 million price rows, or 2 GiB as text."""

FILE_BYTES = 8 << 30
UNPACKED_BYTES = 16 << 30
# A workbook is read into memory whole; the other forms are streamed.
WORKBOOK_BYTES = 1 << 30
WORKBOOK_CELLS = 25_000_000
# Market data packs about five times. Far more is a file that would only waste time.
PACKING_RATIO = 200
PACKING_FREE_BYTES = 64 << 20
DAILY_ROWS = 100_000_000
REFERENCE_ROWS = 5_000_000
LINE_CHARACTERS = 1 << 20
CELL_CHARACTERS = 2_000


class UnreadableError(Exception):
    """The file as a whole cannot be read."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise UnreadableError(f"{what} is over the limit of {limit >> 20:,} MiB; split the file")


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise UnreadableError(f"it has more than the limit of {limit:,} {what}")
