from typing import Any

import raysleep
from raysleep.cli.flags import Flag, flags_of


@flags_of(
    "evaluate",
    "model",
    protocols=Flag("NAME", ("--protocol",), repeats=True),
    against=Flag("MODEL", ("--control", "--against")),
    label_people=Flag("1,2,5", ("--label-subjects", "--label-people")),
    label_samples=Flag("50,340,1"),
    maps=Flag("pca,tsne,umap"),
)
def command(**arguments: Any) -> None:
    from raysleep.cli.output.evaluate import show_evaluation
    from raysleep.settings import names_of

    for name in ("label_people", "label_samples"):
        arguments[name] = names_of(arguments[name] or "")
    show_evaluation(raysleep.evaluate(**arguments))
