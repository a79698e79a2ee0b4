"""All that moves data in or out: Kafka, files, HTTP and the command line."""
