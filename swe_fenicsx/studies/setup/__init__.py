"""What a study does before its first step: build its levels, check the memory, and match a checkpoint."""
