"""Anchors: the untreated outcome in the population that the trials are meant to serve.

A recipe (`recipe`, `survey_recipe`) is built (`build`, `survey/`, `control_arms`) into an immutable
release (`release`, `store`), which is checked (`checks`, `audit`) and matched to a literature
(`agreement`, `matching`). Nothing here fits a model or reads a trial table itself.
"""
