"""Read a table of dated values, however it was saved."""
