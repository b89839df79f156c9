"""The terms of the equation that lie outside the schemes."""
