"""The dashboard and its read-only JSON API."""
