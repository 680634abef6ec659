"""The assets, checks and jobs of each stage, one module a stage, and what they share.

A stage offers `<stage>_definitions(project, keys)`, which `pipelines.definitions` merges. It sets
no resource or executor, and takes every key and name from `keys`.
"""
