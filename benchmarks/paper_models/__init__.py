"""The paper's three models on its simulations and applications, beside its own figures."""
