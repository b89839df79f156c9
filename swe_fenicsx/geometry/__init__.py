"""Meshes as plain arrays, made from shapes or read from files."""
