"""Turn a request into a solver's problem, and its solution into the wire format."""
