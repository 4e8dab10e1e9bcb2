"""English et al. (2018): the shoreline model of the Deepwater Horizon assessment, from costs to damages."""
