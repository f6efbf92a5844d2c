"""The challenge: a user's learning algorithm, trained within a budget of steps and scored as the suite scores."""
