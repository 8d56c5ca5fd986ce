"""Index shares, corporate actions, the divisor and levels. Pure."""
