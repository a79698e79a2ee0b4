"""Treasury quotes, and the zero curve that they give."""
