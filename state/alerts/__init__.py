"""Alert rules, and the episodes that they open and close."""
