"""What is done to a formula: parsing, evaluating, bounding, multiplying out and separating."""
