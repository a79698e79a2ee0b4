"""One module for each measure. Its `measure(bench)` gives rows of the table, or raises NotDone."""
