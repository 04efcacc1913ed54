"""Fitting a model's parameters to data, by gradient descent through the solver."""
