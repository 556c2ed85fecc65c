"""`AffineVolatility`: the short rate and its variance.

model        the model itself
pricing_law  its law under the pricing measure
riccati      bond prices under any affine diffusion
gibbs        its Gibbs sampler
particles    the proposal of its particle filter
"""

MODELS = {"affine-volatility": "model.AffineVolatility"}
