"""The names of the provider's sectors, by the first two digits of an industry code."""

UNCLASSIFIED = "Unclassified"
SECTOR_NAMES = {
    "10": "Energy",
    "15": "Materials",
    "20": "Industrials",
    "25": "Consumer discretionary",
    "30": "Consumer staples",
    "35": "Health care",
    "40": "Financials",
    "45": "Information technology",
    "50": "Communication services",
    "55": "Utilities",
    "60": "Real estate",
}
# Until 2021-12 the provider numbered the sectors 00 to 09.
SECTORS_BEFORE_2021 = {f"{old:02}": str(10 + 5 * old) for old in range(10)}


def sector_name(industry_code: object) -> str:
    digits = industry_code[:2] if isinstance(industry_code, str) else ""
    return SECTOR_NAMES.get(SECTORS_BEFORE_2021.get(digits, digits), UNCLASSIFIED)
