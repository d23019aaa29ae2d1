"""The forms in which users declare a model, each with the reader that turns it into a `Chain`."""
