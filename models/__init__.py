"""Fixed-income mathematics on arrays. Knows nothing of files, clocks, Kafka or Redis."""
