"""`CIR`: independent square-root factors.

model          the model, its prices and its quasi-likelihood
transition     the factors' exact law over a step, under both measures
particles      the proposal of its particle filter
multi_move     the default Gibbs sampler, which uses `hamiltonian`
single_move    Frühwirth-Schnatter and Geyer's sampler
states         the update of one factor value at a time, which both samplers use
labels         the order of the factors in a draw
"""

from jaxterm.models.flags import Flag

MODELS = {"cir": "model.CIR"}
FLAGS = {"feller": Flag(bool, "cir: keep the factors from zero.")}
