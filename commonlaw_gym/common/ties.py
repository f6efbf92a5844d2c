"""A case whose cost ties with what court is worth to it goes to court. These shares of the cost absorb rounding."""

TIE = 1e-12

# An offer is computed from float32 observations, so it needs more room, as does an offer for c_max that rounds to 0.
# Anywhere else this much room would draw in extra cases.
OFFER_TIE = 1e-6
