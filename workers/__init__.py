"""The Celery app, its schedule, and the work that its thin tasks call."""
