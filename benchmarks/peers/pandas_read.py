"""pandas.read_csv with its defaults. Prints the rows and the seconds, which leave out the import."""

import sys
import time

import pandas as pd

if __name__ == "__main__":
    started = time.perf_counter()
    frame = pd.read_csv(sys.argv[1])
    print(len(frame), time.perf_counter() - started)
