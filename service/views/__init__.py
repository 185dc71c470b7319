"""What the pages and the API show, as typed objects read from the database.

Each function takes a session. A list costs a fixed number of queries, and comes as a ``Page``. An unknown basin raises
``UnknownBasin``; anything else that is not there (yet) raises ``NotFound``, whose message is the reason.
"""
