from typing import Any

import raysleep
from raysleep.cli.flags import Flag, flags_of
from raysleep.cli.terminal import say, show_table, warn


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
    from raysleep.settings import names_of

    for name in ("label_people", "label_samples"):
        arguments[name] = names_of(arguments[name] or "")
    result = raysleep.evaluate(**arguments)
    for title, header, rows in result.text_tables():
        show_table(header, rows, title)
    for note in result.notes:
        warn(note)
    say(f"\nThe results, figures and model are in {result.folder}")
    if result.model_uri:
        say(f"The model is also {result.model_uri}")
