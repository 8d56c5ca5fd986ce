"""The `.day` files in which TDX keeps one stock's unadjusted bars, such as vipdoc/sh/lday/sh600000.day."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from sse_indices.sources.files import limits
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.sheets import Block, Header

# Prices are in fen, the amount is in CNY and the volume in shares.
_BAR = np.dtype(
    [
        ("date", "<u4"),
        ("others", "<u4", 3),
        ("close", "<u4"),
        ("amount", "<f4"),
        ("volume", "<u4"),
        ("spare", "<u4"),
    ]
)
# A volume too large for its four bytes is kept in lots. `spare` then has this mark, and the odd shares below it.
_IN_LOTS = 0xC36400
_COLUMNS = ("date", "close", "volume", "amount")


class TdxDaySheet:
    name = ""

    def __init__(self, stream: IO[bytes]) -> None:
        self.notes: list[str] = []
        stream.seek(0)
        content = stream.read((limits.REFERENCE_ROWS + 1) * _BAR.itemsize)
        limits.check_count("bars", len(content) // _BAR.itemsize, limits.REFERENCE_ROWS)
        if len(content) % _BAR.itemsize:
            raise UnreadableError(
                f"it is not made of whole bars of {_BAR.itemsize} bytes; it may be cut short"
            )
        self._bars = np.frombuffer(content, _BAR)

    def headers(self) -> Iterator[Header]:
        yield Header(_COLUMNS)

    def blocks(self, header: Header, wanted: Collection[int]) -> Iterator[Block]:
        bars = self._bars
        mark, odd_shares = np.divmod(bars["spare"], 256)
        volume = np.where(
            mark == _IN_LOTS, bars["volume"].astype(np.int64) * 100 + odd_shares, bars["volume"]
        )
        columns = (bars["date"], bars["close"] / 100, volume, bars["amount"].astype(np.float64))
        if len(bars):
            yield Block(np.arange(1, len(bars) + 1), {at: pa.array(columns[at].copy()) for at in wanted})
