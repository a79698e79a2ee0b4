"""How state is encoded, kept in Redis, and carried from one format to the next."""
