"""Running checks through Great Expectations, and showing their results as Data Docs."""
