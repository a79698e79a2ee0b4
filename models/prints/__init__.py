"""From a day's prints to one observation for each bond."""
