"""Files in and out: containers, layouts and the cleaning of trade reports."""
