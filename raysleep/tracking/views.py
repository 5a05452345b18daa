"""The view of MLflow's UI that shows one search: its trials, best first, with what was searched."""

import json

from raysleep.results.records import SearchRecord
from raysleep.tracking.client import Tracker
from raysleep.tracking.runs import mlflow_key

SHARED_VIEW = "mlflow.sharedViewState."
"""The UI's own "Share" button keeps a view in an experiment's tag of this name."""
BEST_FIRST = "metrics.`final_score`"
MOST_PARAMETERS = 30


def experiment_page(tracker: Tracker, newest: SearchRecord | None) -> str:
    """The part of the UI's address after `#/`. It shows the search's trials, if there is one."""
    page = f"experiments/{tracker.experiment_id}/runs?workflowType=machine_learning"
    if newest is None or newest.run_id is None or not newest.run_id.isalnum():
        return page
    keys = list(dict.fromkeys([*newest.focus, *newest.parameters]))[:MOST_PARAMETERS]
    columns = [
        BEST_FIRST,
        "metrics.`score`",
        *(f"params.`{mlflow_key(key)}`" for key in keys),
        "attributes.`Dataset`",  # It is wide, and the same in every row.
    ]
    view = {
        "searchFilter": f"tags.kind = 'trial' and tags.`mlflow.parentRunId` = '{newest.run_id}'",
        "orderByKey": BEST_FIRST,
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": columns,
    }
    tag = SHARED_VIEW + newest.run_id
    tracker.client.set_experiment_tag(tracker.experiment_id, tag, json.dumps(view))
    return f"{page}&viewStateShareKey={newest.run_id}"
