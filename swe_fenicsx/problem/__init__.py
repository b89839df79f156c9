"""What the user asks for, as plain frozen values: the case, its expressions and its theory."""
