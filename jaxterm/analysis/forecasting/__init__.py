"""The dates after a dataset.

tables          forecasts, scenarios and responses as the tables that users get
quantities      what can be forecast
distribution    the law of future factors and yields
policy_path     the short rate on the next dates
anchoring       forecasts that start from the observed curve
inflation       inflation over each period and year on year
state_space     forecasts and scenarios of a model that is given by its matrices
what_if         future values as the user gives them, checked and dated
conditioning    the factors given those values, with `selection` for what is not Gaussian
responses       impulse responses and shares of variance
uneven_steps    a discrete-time model over part of a period
"""
