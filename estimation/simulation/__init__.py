"""Literatures with a known answer, and how each method fares on them.

Workers, checkpoints and stored output belong in `refanchor_data.simulation`.
"""
