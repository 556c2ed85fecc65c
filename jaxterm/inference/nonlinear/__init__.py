"""The auxiliary-mixture smoother for a user's nonlinear state-space model.

smoother    the public function, its model and result, and the checks of its input
sampler     the Markov chain, which adapts its knots and its block length in warm-up
"""
