"""A simulated world whose true effect is known: registry, survey, trials and hidden trials."""
