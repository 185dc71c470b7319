"""Tables, migrations and queries. The database is the truth; a message on the queue is only a wake-up."""
