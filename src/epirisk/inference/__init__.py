"""Inferring transmission from case counts, and what follows from it."""
