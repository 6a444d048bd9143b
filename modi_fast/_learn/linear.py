"""The linear rule: ridge regression on each image's similarities to the training images."""

import numpy as np

from modi_fast._base.process_state import quiet
from modi_fast._base.types import Floats, Indices

PENALTIES = np.logspace(-6, 3, 19)


def predict(among: Floats, to_training: Floats, codes: Indices) -> tuple[Indices, float]:
    """The queries' classes and the penalty, which leave-one-out cross-validation picks.

    `among` holds the distances among the training images, and `to_training` those from each query to them.
    """
    from sklearn.linear_model import RidgeClassifierCV

    if not among.any() or (codes == codes[0]).all():
        return np.full(len(to_training), np.bincount(codes).argmax()), float(PENALTIES[-1])
    scale = among.sum() / (among.size - len(among))
    with quiet(r"sklearn\.", "The number of unique classes"):
        model = RidgeClassifierCV(PENALTIES).fit(np.exp(among / -scale), codes)
    return model.predict(np.exp(to_training / -scale)), float(model.alpha_)
