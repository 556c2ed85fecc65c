"""`Vasicek`: correlated Gaussian factors in continuous time.

model    the model itself
forms    its rotated, double-decay and curve-matching forms
"""

MODELS = {"vasicek": "model.Vasicek"}
