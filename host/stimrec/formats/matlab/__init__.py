"""MATLAB and HDF5 files, once `binary.mat5` or `binary.hdf5` has listed their variables.

A maker's export is known by the fields of one of its structures, and is read by its own module.
Only a file that is nobody's goes to `generic`, which guesses from names and shapes.
"""

import importlib

from stimrec.formats.catalog import MATLAB
from stimrec.formats.matlab import generic
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.request import Request
from stimrec.recording import Recording


def read_variables(request: Request, variables: Variables) -> Recording:
    for fields, module in MATLAB.items():
        if variables.structures(*fields):
            return importlib.import_module(f"{__name__}.{module}").read(request, variables)
    return generic.read(request, variables)
