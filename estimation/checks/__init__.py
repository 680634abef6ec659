"""Checks, sensitivity curves and refits that say how far an estimate can be trusted."""
