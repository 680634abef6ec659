"""What `refanchor ui` loads: the project named by REFANCHOR_PROJECT."""

import os

import dagster as dg

from pipelines.definitions import build_definitions
from pipelines.instance import PROJECT_VARIABLE

# A process a step would spend longer importing Dagster than most steps take.
defs = dg.Definitions.merge(
    build_definitions(os.environ[PROJECT_VARIABLE]), dg.Definitions(executor=dg.in_process_executor)
)
