"""The pages, the API, the health checks and the metrics."""
