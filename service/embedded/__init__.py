"""Everything on one machine: an embedded broker, and a supervisor for it and the other roles."""
