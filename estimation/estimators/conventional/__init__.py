"""The conventional estimators, to set beside the anchored ones."""
