"""Samplers that draw a model's latent paths along with its parameters."""
