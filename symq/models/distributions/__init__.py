"""The laws of interarrival times, service times and batch sizes."""
