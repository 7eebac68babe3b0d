"""scipy's four functions, as jobs."""
