"""What is remembered of an issuer, how it changes, and how it is kept in Redis."""
