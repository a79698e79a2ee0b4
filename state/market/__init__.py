"""The market stage's memory: the days that it reads, its revision window, and what it has published."""
