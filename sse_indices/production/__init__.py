"""The work behind each asset: read from the store, call the rules, write back. No Dagster here."""
