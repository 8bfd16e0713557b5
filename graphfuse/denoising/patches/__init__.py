"""The filter behind the candidate of similar patches."""
