from Cython.Build import cythonize
from setuptools import Extension, setup

import sojourn

extension = Extension("fast_reservoir", ["fast_reservoir.pyx"], include_dirs=[sojourn.get_include()])
setup(ext_modules=cythonize([extension]), py_modules=[])
