"""The warnings that can be given before a study's first step. `checks` is their list, and each topic has a file."""
