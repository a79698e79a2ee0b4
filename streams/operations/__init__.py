"""The work of `check`, `status`, `reset` and `warm-start` on a deployment."""
