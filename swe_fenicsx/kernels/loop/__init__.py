"""The compiled time loop. Its source is put together from a piece for the space, one for the scheme, and the terms'."""
