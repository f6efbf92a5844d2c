"""L*, the loss of the best offline learner, from which regret is measured."""
