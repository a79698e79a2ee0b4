"""Research on fitted spreads: the issuer report, the quintile back-test and the exclusion list."""
