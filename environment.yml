# All that it takes to build and test skewflow without root:
#   conda env create -f environment.yml && conda activate skewflow && scripts/demo && scripts/test
# For a GPU, add: conda install -c conda-forge cuda-nvcc cuda-nvrtc-dev cuda-cudart-dev libcublas-dev libcusparse-dev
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
  - netcdf4
  - matplotlib-base
  - mpmath
  - nanobind >=2.4
  - numpy >=2
  - pandas
  - pytest
  - scikit-build-core >=0.11
  - scipy
  - sympy
  - xarray >=2025.1
  - zarr >=3.1
