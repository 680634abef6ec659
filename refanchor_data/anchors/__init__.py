"""Anchors: recipes, the releases built from them, and their audit."""
