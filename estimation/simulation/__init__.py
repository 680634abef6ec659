"""Simulated literatures with a known answer, and how estimators fare on them."""
