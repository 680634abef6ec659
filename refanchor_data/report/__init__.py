"""A stored result as people read it: the HTML report, the index, and short summaries.

This package words and draws what a result holds. It fits nothing and reaches no verdict: a new
figure or judgement belongs in `estimation`, where it is stored.

`view` decides which effect leads, in which unit and under which name, and every sentence, table
and figure reads that. `answer` is the first screen, `sections` and `checks` are the rest of the
page, and `write` and `publish` put the files on disk. Only `figures` imports matplotlib.
"""
