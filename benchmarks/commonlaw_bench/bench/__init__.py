"""``commonlaw bench``: score agents at several horizons, beside the theory. Nothing here draws a report."""
