"""Files onto the input topics."""
