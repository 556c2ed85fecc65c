"""The estimators that users call, and their results. A method checks, calls `analysis`, and labels.

result              what every result answers, and parameters applied to other dates
fit, posterior      maximum likelihood and Bayesian inference
backtest, acm       out-of-sample forecasts, and the ACM regressions
comparison, likelihood_ratio      choosing between models
estimates, latex, comparison_table      tables in the usual units, and for a paper
bootstrap           refits of simulated data
two_step            estimates by least squares, for a model that declares them
targets             from a model and a dataset to what an estimator works on
loading, saving/    the saved formats
"""
