"""From bytes to typed columns: containers, encodings, dates and numbers. Knows nothing of bonds."""
