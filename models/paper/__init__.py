"""The method of Papenkov and Robinette: a filter on the total discount curve."""
