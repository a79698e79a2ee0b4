"""From columns to trades, bond terms and Treasury curves, as each publisher lays them out."""
