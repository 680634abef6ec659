"""Results posted on the registry: from a snapshot's tables to contrasts, with a verdict a trial.

What belongs here is how sponsors fill in the results tables. What is particular to one outcome
belongs in its definition (project/outcomes/), and pairing arms belongs in `trials`.
"""
