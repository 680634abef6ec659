"""The estimators, behind one interface."""
