"""Connections to Kafka, its topics, and the small clients that feed and follow them."""
