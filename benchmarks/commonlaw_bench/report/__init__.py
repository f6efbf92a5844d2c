"""Showing results. Everything here works from a results document alone."""
