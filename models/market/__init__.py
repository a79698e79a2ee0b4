"""The move that issuers have in common, and the marks that it gives to those that are quiet."""
