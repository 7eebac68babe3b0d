"""scipy's three functions, as jobs on the service."""
