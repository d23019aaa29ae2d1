"""Models as users declare them, and the one inner form, `Chain`, that every method works on."""
