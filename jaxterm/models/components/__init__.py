"""`UnobservedComponents`, Harvey's structural time-series model, in `model`."""

MODELS: dict[str, str] = {}
PYTHON_ONLY = ("model.UnobservedComponents",)
