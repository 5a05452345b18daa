"""The benchmark paper's 13 measures of a latent space (its appendix B), and maps of that space."""

from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import entropy
from sklearn import metrics
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE, trustworthiness
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from raysleep.errors import UserError, unknown
from raysleep.evaluation.record import LatentSpace

MAPS = ("pca", "tsne", "umap")
SAMPLE = 2000
FEWEST = 20
BINS = 10


def check_maps(names: Sequence[str]) -> None:
    for name in names:
        if name not in MAPS:
            raise unknown("map", name, MAPS)
    if "umap" in names and not find_spec("umap"):
        raise UserError("UMAP is not installed. Install the extra: pip install 'raysleep[umap]'.")


def describe_latent(
    features: np.ndarray, stages: np.ndarray, maps: Sequence[str]
) -> LatentSpace | None:
    """None where there are too few epochs, stages or distinct embeddings to measure."""
    # Unit length puts encoders that normalise their output and those that do not on one scale.
    x = normalize(features.astype(np.float64))
    if len(np.unique(x.round(9), axis=0)) < FEWEST or len(set(stages)) < 2:
        return None
    with threadpool_limits(1):
        return LatentSpace(
            metrics=latent_metrics(x, stages, project(x, "pca")),
            stages=stages.tolist(),
            maps={name: project(x, name).round(4).tolist() for name in maps},
        )


def project(x: np.ndarray, name: str) -> np.ndarray:
    if name == "umap":
        from umap import UMAP

        reducer = UMAP(n_neighbors=15, min_dist=0.1, random_state=0, n_jobs=1)
    elif name == "tsne":
        reducer = TSNE(perplexity=min(30, (len(x) - 1) / 3), random_state=0)
    else:
        reducer = PCA(2, random_state=0)
    return np.asarray(reducer.fit_transform(x), np.float64)


def latent_metrics(x: np.ndarray, stages: np.ndarray, reduced: np.ndarray) -> dict[str, float]:
    """Clusters are k-means', one for each stage present. `reduced` is `x` in two dimensions."""
    clusters = KMeans(len(set(stages)), n_init=3, random_state=42).fit_predict(x)
    table = metrics.cluster.contingency_matrix(clusters, stages)
    distances, near = pdist(x), pdist(reduced, "sqeuclidean")
    alike = pdist(stages[:, None]) == 0
    intra, inter = distances[alike].mean(), distances[~alike].mean()
    binned = (np.digitize(v, np.histogram_bin_edges(v, BINS)[1:-1]) for v in x.T)
    values = {
        "silhouette": metrics.silhouette_score(x, stages),
        "davies_bouldin": metrics.davies_bouldin_score(x, stages),
        "adjusted_rand": metrics.adjusted_rand_score(stages, clusters),
        "adjusted_mutual_information": metrics.adjusted_mutual_info_score(
            stages, clusters, average_method="max"
        ),
        "purity": table.max(axis=1).sum() / len(x),
        "entropy": entropy(table, axis=1).mean(),
        "trustworthiness": trustworthiness(x, reduced, n_neighbors=5),
        "intra_class": intra,
        "inter_class": inter,
        "compactness_ratio": intra / inter,
        "mutual_information": np.mean([metrics.mutual_info_score(stages, v) for v in binned]),
        "uniformity": np.log(np.exp(-2 * distances**2).mean()),
        "alignment": distances**2 @ near / (np.linalg.norm(distances**2) * np.linalg.norm(near)),
    }
    return {name: float(value) for name, value in values.items()}
