"""The Python side of the kernel. An engine owns the state of some slots, and steps them."""
