"""The configuration: reading ``caudal.toml``, applying it, and connecting to the database."""
