"""The Kalman filter and AMF(1) of a small model whose data determine its state on every date.

Most yield-curve models are of that kind. In the right coordinates their update step is short enough
to be written entry by entry, which compiles sooner and fills the CPU's vector lanes under `vmap`.

coordinates: Those coordinates, and the data in them.
limits: Which models and data they suit.
recursion: The filter.
score: The gradient of its log-likelihood, by one pass backward.
dispatch: This filter where it can be used, and the general one elsewhere.
"""
