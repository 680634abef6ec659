"""Anchors computed from survey microdata."""
