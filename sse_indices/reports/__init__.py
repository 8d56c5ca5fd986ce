"""What leaves the house: delivery files, the factsheet and the comparison."""
