"""The paper's three models: likelihoods, their solver and the bootstrap."""
