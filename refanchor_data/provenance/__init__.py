"""Hashes and pinned third-party files: what an artifact was made from."""
