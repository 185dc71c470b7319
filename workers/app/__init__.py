"""The Celery app: its environment, broker, schedule and worker, and the frame that each task runs in."""
