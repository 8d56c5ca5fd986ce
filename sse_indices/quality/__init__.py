"""Great Expectations suites and cross-table checks."""
