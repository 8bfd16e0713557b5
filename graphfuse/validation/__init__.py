"""Checking a model on the caller's own data, by predicting readings that it has not seen."""
