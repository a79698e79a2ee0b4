"""Stock portfolios sorted by credit spread: the quintile back-test and the exclusion list."""
