"""From what a caller passes to data that the models can take."""
