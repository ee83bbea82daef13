"""PyOD and BibMon, with their own defaults and the same requested false-alarm rate.

Each function fits on normal rows and returns a function from rows to alarms.
"""

import numpy as np
import pandas as pd


def pyod_pca(normal, far):
    from pyod.models.pca import PCA

    model = PCA(contamination=far, random_state=0).fit(normal)
    return lambda rows: model.predict(rows) == 1


def pyod_autoencoder(normal, far):
    from pyod.models.auto_encoder import AutoEncoder

    model = AutoEncoder(contamination=far, verbose=0, device="cpu")
    model.fit(normal)
    return lambda rows: model.predict(rows) == 1


def bibmon_pca(normal, far):
    import bibmon

    model = bibmon.PCA()
    model.fit(pd.DataFrame(normal), lim_conf=1 - far)

    def alarms(rows):
        model.predict(pd.DataFrame(rows))
        return np.asarray(model.SPE_test > model.limSPE)

    return alarms


TOOLS = {"PyOD PCA": pyod_pca, "PyOD autoencoder": pyod_autoencoder, "BibMon PCA": bibmon_pca}
