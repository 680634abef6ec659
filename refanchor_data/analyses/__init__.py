"""An analysis joins a literature, a registry rate and perhaps an anchor, and stores the result.

`inputs` and `calibration` gather, `run` fits, `result` and `store` keep, and `rebuild` makes a
result again. The statistics are in `estimation`, and the wording for readers is in `report`.
"""
