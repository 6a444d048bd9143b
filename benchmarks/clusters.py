"""Score barycentres on labelled folders beside the histogram baselines, or time k-means as a collection grows."""

import argparse
from pathlib import Path

import numpy as np
from sklearn.cluster import spectral_clustering
from sklearn.metrics import normalized_mutual_info_score as nmi
from sklearn.neighbors import kneighbors_graph
from workloads import peak_megabytes, timed

import modi_fast as mf
from modi_fast._datasets.folders import find_images
from modi_fast._learn.baselines import plain_distances


def scores(folder: Path, seeds: int) -> None:
    """Each third is tested in turn. A baseline classifies by the nearest of all training images."""
    paths = find_images(folder)
    labels, images = (
        np.array([path.parent.name for path in paths]),
        [mf.load_image(path, size=(64, 64)) for path in paths],
    )
    items, count = np.array([mf.Signature.from_image(image) for image in images]), len(set(labels))
    tests, right, shares = [np.arange(len(paths)) % 3 == third for third in range(3)], [], []
    for test in tests:
        model = mf.ModiNearestCentroid(n_jobs=-1).fit(items[~test], labels[~test]).set_params(n_jobs=1)
        seconds, score = timed(model.score, items[test], labels[test])
        every = timed(mf.cdist, sample := items[test][::10], items[~test])[0]
        right.append(score)
        shares.append(seconds / test.sum() * len(sample) / every)
    groups = [mf.ModiKMeans(count, random_state=seed, n_jobs=-1).fit_predict(items) for seed in range(seeds)]
    print(
        f"{folder.name}: accuracy {np.mean(right):.1%}, NMI {np.mean([nmi(labels, each) for each in groups]):.3f}",
        end="",
    )
    print(f"; predict takes {np.median(shares):.2f} of cdist's time")
    for metric in ("root-histogram", "histogram-hog"):
        matrix = plain_distances(metric, images, len(images))
        right = [(labels[~test][matrix[test][:, ~test].argmin(axis=1)] == labels[test]).mean() for test in tests]
        graph = kneighbors_graph(matrix, 10, metric="precomputed")
        found = spectral_clustering(graph + graph.T, n_clusters=count, random_state=0)
        print(f"  {metric}: accuracy {np.mean(right):.1%}, NMI {nmi(labels, found):.3f}", flush=True)


def growth(folders: list[Path], counts: list[int]) -> None:
    photos = [mf.load_image(path, size=(96, 96)).astype(np.uint8) for folder in folders for path in find_images(folder)]
    for count in counts:
        draws = np.random.default_rng(0).integers([len(photos), 32, 32], size=(count, 3))
        gallery = mf.Gallery((photos[k][top : top + 64, left : left + 64] for k, top, left in draws), model="features")
        seconds, model = timed(mf.ModiKMeans(10, random_state=0, n_jobs=-1).fit, gallery)
        print(f"{count:,} crops: {seconds:.0f} s, {model.n_iter_} rounds, peak {peak_megabytes():.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--crops", type=int, nargs="+", metavar="N", help="time ten clusters of so many random crops")
    args = parser.parse_args()
    if args.crops:
        growth(args.folders, args.crops)
    for folder in () if args.crops else args.folders:
        scores(folder, args.seeds)


if __name__ == "__main__":
    main()
