"""The Anuario de Aforos, the yearbook of Spain's gauges and reservoirs that CEDEX and MITECO publish."""
