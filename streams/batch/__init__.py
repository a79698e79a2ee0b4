"""The work of `fit`, `calibrate` and `simulate` on files, and what they write."""
