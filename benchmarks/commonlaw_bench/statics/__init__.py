"""Comparative statics: the same agents, on the same dockets, as settings vary. Nothing here draws a report."""
