"""Maximum likelihood. The *loss* is minus the log-density, as a function of free coordinates.

A *basis* is a matrix that whitens the coordinates: along its columns the Hessian is about the
identity.

Modules:
    maximum: `maximize`, and `Maximum` with its standard errors and warnings.
    search: The search from several starting points.
    convergence: Whether a point is a maximum, and which directions are bound or unidentified.
    curvature: Hessians and scores, by differences of the gradient.
    evaluations: Requests for evaluations, and running them in batches.
    lbfgs: The compiled L-BFGS loop.
    refit: A whole estimation as one pure function, for `vmap`.
    approximation: Points of the normal approximation to the law of an estimate.
"""
