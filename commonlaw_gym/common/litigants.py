"""The litigants' rule: people go to court if the cost, less any subsidy, is within their *reach*."""

from typing import Any

from commonlaw_gym.common.jit import shared

# A case whose cost ties with the reach goes to court. These shares of the cost absorb rounding.
TIE = 1e-12
# An offer is computed from float32 observations, so it needs more room, as does an offer for c_max that rounds to 0.
# Anywhere else this much room would draw in extra cases.
OFFER_TIE = 1e-6


@shared
def reach(error_bound: Any) -> Any:
    """The most that people pay for a hearing. It could move the award by the error bound either way."""
    return 2.0 * error_bound
