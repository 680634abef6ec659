"""Registry, anchors, trial tables, analyses and reports. `api` is the public part."""
