"""The independent numerical solver. It shares with the methods only the model and the evaluation of numbers."""
