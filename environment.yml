# Everything that Throng needs to build, test and draw, without root:
#
#   conda env create -f environment.yml && conda activate throng && ./run input/nonlocal.ini
name: throng
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - pkg-config
  - mpich
  - petsc=*=real*
  - fftw
  - hdf5=*=mpi_mpich*
  - scalapack
  - libblas=*=*openblas
  - openblas
  - libboost-devel
  - fmt
  - nlohmann_json
  - nanoflann
  - gtest
  - python
  - pybind11
  - mpi4py
  - numpy
  - scipy
  - h5py
  - matplotlib-base
  - pillow
  - xarray
  - h5netcdf
  - netcdf4
