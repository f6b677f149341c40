"""The report's plots. Each function returns a `Picture`, or `None` if there is nothing to show."""
