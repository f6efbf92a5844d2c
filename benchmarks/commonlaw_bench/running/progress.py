"""How long work tells its caller how far it is."""

from collections.abc import Callable

# It is called with the work done, and the whole of it.
Progress = Callable[[float, float], None]


def no_progress(done: float, total: float) -> None:
    """Show nothing."""
