"""The default model: a filter on the spread curve itself."""
