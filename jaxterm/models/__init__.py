"""The models. This file and each family's own import no JAX, so the command's help is quick.

base_model                                 what every model declares
state_space_model, curve_model, series_model      its three kinds
advice                                     what a model may tell an estimator: starts and warnings
law_of_motion, measurement, bounded        how factors move, and the functions of them that are seen
direct_forecasts                           a regression for each horizon, as a law of motion
expected_rates                             surveys and expected short rates as such functions
particle_filter                            the exact likelihood of a model that declares a proposal
catalogue, flags                           the built-in models by name, and their command-line flags
subclasses, own_state_space, padding       how users' subclasses are understood
first_tangent, mixture_accuracy            checks of the approximate filters at the estimates

components/, gaussian/, mixture/, vasicek/, cir/, nelson_siegel/, affine_volatility/, volatility/
                                           one folder for each family
shared/                                    what several families use
"""
