"""A bond's terms, its payments and their value, and whether the models may use it."""
