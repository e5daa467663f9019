"""Writes plain HDF5 files of several layouts into a folder, for the fuzzer to start from."""

import sys

import h5py
import numpy as np

for version in ["earliest", "latest"]:
    with h5py.File(f"{sys.argv[1]}/{version}.h5", "w", libver=version) as file:
        file["pilots"] = np.ones((2, 3), "c8")
        file["true_gamma"] = np.ones(3, bool)
        file.create_dataset("received", (2**18, 2, 2), "c16", chunks=(4, 2, 2), compression="gzip",
                            maxshape=(None, 2, 2))
        file["received"][:8] = 1
        file["scene/power"] = np.ones(3, [("i", ">i2"), ("q", ">i2")])
        sparse = file.create_group("scene/pilots")
        sparse.update(data=[1.0], ir=[1], jc=[0, 1])
        sparse.attrs.update(MATLAB_sparse=2, MATLAB_class="double")
