"""Reports for clients: delivery files, the factsheet and the comparison with official figures."""
