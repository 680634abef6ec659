"""The demo: a simulated world whose true effect is known, and the project that analyses it.

Only simulated data belong here. The world and its seed are fixed, and never tuned to a result.
"""
