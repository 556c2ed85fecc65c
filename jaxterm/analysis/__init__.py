"""What follows from an estimated model. It asks a model's declarations, and never its class.

estimated_model         a model with parameter draws on a dataset: what everything here starts from
states                  the filtered, smoothed and predicted factors
short_steps             a discrete-time model on dates that are closer than its period
curves                  yields, forward rates, par yields and premia as functions of the factors
inflation, deflation    the split of the breakeven rate, and the probability that prices fall
volatility              the deviation of each date's shock to the yields
moments, bands          the distribution of such a function, and its layout as a table
history                 those tables on the dataset's own dates
changes                 the move between two dates, as expectations, premium and pricing error
signals                 the observation equation of a model that is given by its matrices
residuals, diagnostics  summaries of pricing errors, and tests of the forecast errors
bias_correction         the small-sample bias of a transition matrix
marginal_likelihood, pointwise_likelihood      what compares posteriors

forecasting/   forecasts, scenarios, what-ifs and impulse responses
pricing/       options and risk-neutral scenarios
risk/          a portfolio's value at risk, and its backtest
scoring/       how good past forecasts were
acm/           the regressions of Adrian, Crump and Moench
"""
