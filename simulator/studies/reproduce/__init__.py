"""The experiments of Wang et al., IEEE TVT 2021 (DOI 10.1109/TVT.2020.3047453), under that paper's rules."""
