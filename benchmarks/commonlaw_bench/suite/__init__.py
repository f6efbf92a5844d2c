"""The versioned tasks that a paper cites, and how an agent is scored on one."""
