"""The exact convex estimators."""
