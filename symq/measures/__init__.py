"""What every method shares: moments, transforms, arrivals, waiting times and periods, from the means that it gives."""
