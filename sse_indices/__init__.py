"""Shanghai Stock Exchange equity indices."""
