"""Fitting a model to data: observations, likelihoods, profiles and draws."""
