"""Networks with a product form: open ones by Jackson's theorem, closed ones by Gordon and Newell's."""
