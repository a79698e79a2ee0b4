"""Measurements of speed and accuracy. They run from the project's root, and are not installed."""
