"""A project: its folders, the keys of `refanchor.yaml`, its input files and its templates.

Specs here say what the user asked for and check that it is well formed. The work that they
describe is done in the packages above.
"""
