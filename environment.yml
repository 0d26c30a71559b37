name: xhccd
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cartopy>=0.23
  - cftime>=1.6.2
  - cloudpickle>=3.0
  - dask>=2024.7
  - distributed
  - joblib>=1.3
  - jupyterlab
  - llvmlite>=0.43
  - matplotlib-base>=3.8
  - netcdf4>=1.6.2
  - networkx>=3.3
  - numba>=0.60
  - numpy>=1.26
  - pandas>=2.2
  - scipy>=1.12
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - xarray>=2025.1.1
  - zarr>=3.0.8
  - pip
  - pip:
      - causal-learn>=0.1.4.8
      - tigramite>=5.2.10.1
      - -e .[examples]
