"""Models: their parameters, prices and state-space forms. No estimation code."""
