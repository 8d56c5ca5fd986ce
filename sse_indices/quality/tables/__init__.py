"""The checks on each input table's rows."""
