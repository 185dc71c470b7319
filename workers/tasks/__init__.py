"""The tasks. Each loads, calls the library to compute and assess, and publishes in one transaction."""
