"""The provider's indices that we calculate: each one's code, and what its published files look like.

The definitions, the downloads and the checks of official files all take the codes from here.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple


class Published(NamedTuple):
    code: str
    # The length of its member list, where that is fixed.
    members: int | None
    # The code of its total return series, where one is known.
    total_return: str | None = None
    # Whether its weight files are read for the provider's free float.
    shows_float: bool = False


SSE_180 = Published("000010", 180, "H00010")
DIVIDEND = Published("000015", 50, "H00015")
MEGA_CAP = Published("000043", 20, "H00043")
YANGTZE_DELTA = Published("950083", 100)
DIVIDEND_GROWTH = Published("950182", 30)
# These run by default.
FIVE = (SSE_180, DIVIDEND, MEGA_CAP, YANGTZE_DELTA, DIVIDEND_GROWTH)

A_SHARE = Published("000002", None)
SSE_50 = Published("000016", 50, shows_float=True)
FINANCIALS = Published("000018", None, shows_float=True)
MID_CAP = Published("000044", 130, shows_float=True)
EQUAL_50 = Published("000050", 50)
EQUAL_180 = Published("000051", 180)
STAR_50 = Published("000688", 50, shows_float=True)
# These run only when named.
FAMILY = (A_SHARE, SSE_50, FINANCIALS, MID_CAP, EQUAL_50, EQUAL_180, STAR_50)

PUBLISHED = {each.code: each for each in (*FIVE, *FAMILY)}


def five_and(codes: Collection[str]) -> list[Published]:
    """The five indices, and those of the family that are among `codes`."""
    return [*FIVE, *(each for each in FAMILY if each.code in codes)]
