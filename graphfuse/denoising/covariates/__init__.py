"""Covariates that need more than a flat prior: very many, or such as track the regions."""
