"""The work of `status`, `reset` and `warm-start` on a deployment."""
