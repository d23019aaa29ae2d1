"""From a query to its answer: the choice of a method, the branches of the parameters, and the simplified formula."""
