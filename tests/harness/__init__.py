"""Real servers and processes for tests and benchmarks, all on loopback and in temporary folders."""
