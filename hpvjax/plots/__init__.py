"""Charts from tidy tables, for the results' `plot` methods and for the reports. Imported only to draw."""
