"""Stochastic simulation of individuals."""
