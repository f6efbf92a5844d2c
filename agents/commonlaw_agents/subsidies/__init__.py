"""Two subsidies that the paper does not have. They let the parties pick the cases that are worth hearing."""
