"""The selection models: likelihoods, solvers, model averaging and the bootstrap."""
