"""What `run` keeps of its paths, with the error bars of each."""
