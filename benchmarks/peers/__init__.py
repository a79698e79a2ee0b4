"""What Spreadstream is measured beside."""
