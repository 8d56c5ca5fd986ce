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
