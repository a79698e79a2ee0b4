"""A whole deployment on this machine: embedded servers, a worker, the dashboard and a feed."""
