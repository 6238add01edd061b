"""The sweeps and tables behind each notebook of this paper."""
