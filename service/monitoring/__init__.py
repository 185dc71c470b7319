"""The service's own health: what is late or failing, and the Prometheus metrics."""
