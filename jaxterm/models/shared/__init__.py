"""What several families use.

noise, tails                  measurement errors, and their heavy-tailed laws
least_squares, default_starts  starting values for a curve, and for any other model
mean_reverting, periods       factors in continuous time, and models in discrete time
square_root                   square-root variances
square_root_gibbs             their Gibbs update
level_variance                models whose variance grows with the factors
level_variance_gibbs          the shared parts of their samplers
level_variance_particles      the shared parts of their particle proposals
pricing_law                   the factors' law under the pricing measure
units                         the units in which a report shows parameters
pricing_errors, factor_paths  yields given the factors, and factors given the parameters
proposal, mode_masses         the base of particle proposals, and the mass of a posterior's modes
"""
