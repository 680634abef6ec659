"""Simulation runs: shards, workers and checkpoints."""
