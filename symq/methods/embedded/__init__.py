"""Single-server queues with one general law, through the chain embedded at departures or at arrivals."""
