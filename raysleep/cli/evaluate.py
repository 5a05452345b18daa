from typing import Annotated

from typer import Argument, Option

from raysleep.cli import flags
from raysleep.errors import UserError

MODEL = (
    "Name the model by its folder, or by an MLflow URI such as models:/raysleep@champion. Or name "
    "a supervised system to train: deepsleepnet, iitnet, attnsleep, usleep or contrawr."
)
PROTOCOLS = (
    "Fit this kind of head on the encoder: "
    "logistic (default), knn, mlp-simplesleepnet, mlp-benchmark, mlp-neuronet, fine-tune, bilstm, "
    "mamba, lstm, attention, lstm-attention, neuronet-tcm, fpt-supervised, fpt-fixed, "
    "fpt-fine-tuned, fpt-untrained. Repeat it for several. The first is saved as the model."
)


def command(
    model: Annotated[str, Argument(help=MODEL)],
    data: Annotated[
        list[str] | None,
        Option(
            metavar="STORE",
            help="Evaluate on this store. Repeat it for several. Default: RAYSLEEP_DATA.",
        ),
    ] = None,
    protocol: Annotated[list[str] | None, Option(metavar="NAME", help=PROTOCOLS)] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="Change a setting of the protocols, as in lr=1e-4."
        ),
    ] = None,
    class_weights: Annotated[
        bool, Option("--class-weights", help="Give rare stages more weight when fitting the head.")
    ] = False,
    stages: flags.Stages = None,
    against: Annotated[
        str | None, Option(metavar="MODEL", help="Also compare the model with this other model.")
    ] = None,
    folds: Annotated[
        int | None, Option(min=2, help="Cross-validate over the subjects in this many folds.")
    ] = None,
    pretrain_per_fold: Annotated[
        bool,
        Option("--pretrain-per-fold", help="With --folds, pretrain the recipe anew in each fold."),
    ] = False,
    test_data: Annotated[
        str | None,
        Option(
            metavar="STORE",
            help="Also test on every subject of this store. With --folds, the folds vote.",
        ),
    ] = None,
    split_seed: Annotated[
        int | None,
        Option(help="Split the subjects with this seed. Default: the encoder's own split."),
    ] = None,
    other_people: Annotated[
        bool,
        Option(
            "--other-people",
            help="Treat subjects as unseen even if the encoder saw others of the same names.",
        ),
    ] = False,
    label_people: Annotated[
        str,
        Option(
            metavar="1,2,5",
            help="Measure label efficiency with labels from these numbers of subjects.",
        ),
    ] = "",
    label_samples: Annotated[
        str,
        Option(
            metavar="50,340,1",
            help="Measure label efficiency with these numbers of labelled epochs. A value up to "
            "1 is a fraction.",
        ),
    ] = "",
    draws: Annotated[
        int, Option(min=1, help="For label efficiency, draw each amount of labels this many times.")
    ] = 3,
    maps: Annotated[
        str | None,
        Option(
            metavar="pca,tsne,umap",
            help="Draw the embeddings with these methods. Default: pca,tsne.",
        ),
    ] = None,
    max_epochs: Annotated[
        int, Option(help="Fit each head on at most this many epochs. A larger store is sampled.")
    ] = 50_000,
    quick: Annotated[
        bool,
        Option("--quick", help="Train each head for only three passes, and draw only the PCA map."),
    ] = False,
    seed: Annotated[int, Option(min=0, help="Train the heads with this seed.")] = 0,
    out: Annotated[
        str | None,
        Option(
            metavar="FOLDER",
            help="Write the results to this folder. Default: a new one in the workspace.",
        ),
    ] = None,
    mlflow: Annotated[bool, Option(help="Record the evaluation as an MLflow run.")] = True,
    register: Annotated[
        bool, Option("--register", help="Also make the model a version in the registry.")
    ] = False,
    workspace: flags.Workspace = None,
) -> None:
    """Evaluate an encoder on subjects it never saw, beside an untrained one and band power."""
    from raysleep.cli.output.evaluate import show_evaluation
    from raysleep.models.evaluate import evaluate
    from raysleep.search.space.loading import parse_assignments

    result = evaluate(
        model,
        data or None,
        protocols=protocol,
        set=parse_assignments(assignments or ()),
        class_weights=class_weights,
        stages=stages,
        against=against or None,
        folds=folds,
        pretrain_per_fold=pretrain_per_fold,
        test_data=test_data or None,
        split_seed=split_seed,
        other_people=other_people,
        label_people=[int(count) for count in _numbers("--label-people", label_people, 1)],
        label_samples=_numbers("--label-samples", label_samples, 1e-9),
        draws=draws,
        maps=maps,
        max_epochs=max_epochs,
        quick=quick,
        seed=seed,
        out=out,
        mlflow=mlflow,
        register=register,
        workspace=workspace,
    )
    show_evaluation(result)


def _numbers(flag: str, text: str, least: float) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(",") if part.strip())
        if all(least <= number < 1e12 for number in numbers):
            return numbers
    except ValueError:
        pass
    raise UserError(f"{flag} is '{text}'. Give positive numbers, with commas between them.")
