"""Policies that plan ahead: the exact optimum, the planner, and the backward induction that both use."""
