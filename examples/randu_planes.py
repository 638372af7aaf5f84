"""Show that RANDU's successive triples lie on planes. Writes randu_planes.png."""

import numpy as np
from matplotlib.figure import Figure

import fastrv
import fastrv.plot

randu = fastrv.LCG.randu(1)
y = randu.states(100_000).astype(np.int64)
planes = np.unique((y[2:] - 6 * y[1:-1] + 9 * y[:-2]) / randu.m)
print(f"RANDU's triples lie on {len(planes)} planes")

figure = Figure((10, 5), layout="constrained")
for column, engine in enumerate([randu, fastrv.Xoshiro(1)], start=1):
    ax = figure.add_subplot(1, 2, column, projection="3d", proj_type="ortho")
    fastrv.plot.scatter(engine, ax=ax, dimensions=3)
    # Look along the planes, at right angles to their normal (9, -6, 1).
    ax.view_init(elev=12, azim=57.2)
    ax.set_title("RANDU" if engine is randu else "Xoshiro")
figure.savefig("randu_planes.png")
