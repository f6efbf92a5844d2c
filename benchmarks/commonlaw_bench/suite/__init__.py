"""``commonlaw suite``: the versioned benchmark that a paper cites."""
