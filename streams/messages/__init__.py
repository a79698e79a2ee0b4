"""The JSON messages on the public topics."""
