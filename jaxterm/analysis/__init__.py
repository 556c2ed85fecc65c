"""What follows from a model, its parameters and a panel, however they were estimated."""
