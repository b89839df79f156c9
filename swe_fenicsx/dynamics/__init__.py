"""The discrete equation: its data, its terms, and the time step that joins them to a scheme."""
