# All that it takes to build and test skewflow without root:
#   conda env create -f environment.yml && conda activate skewflow && scripts/demo && scripts/test
# docs/install.md names the further packages for a GPU.
name: skewflow
channels:
  - conda-forge
dependencies:
  - gxx
  - sysroot_linux-64 =2.28
  - cmake
  - ninja
  - cli11
  - eigen
  - fmt
  - nlohmann_json
  - sleef
  - tomlplusplus
  - zlib
  - mpich
  - gnuplot
  - gtest
  - python >=3.11
  - h5netcdf
  - h5py
  - netcdf4
  - matplotlib-base
  - mpmath
  - nanobind >=2.4
  - numpy >=2
  - pandas
  - pip
  - pytest
  - qutip
  - scikit-build-core >=0.11
  - scipy
  - sympy
  - xarray >=2025.1
  - zarr >=3.1
