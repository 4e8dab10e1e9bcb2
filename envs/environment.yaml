# The same pins as ./run installs. From the checkout: conda env create -f envs/environment.yaml
name: recdemand
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e ..
