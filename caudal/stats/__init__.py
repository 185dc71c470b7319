"""Statistical tools that know nothing of rivers."""
