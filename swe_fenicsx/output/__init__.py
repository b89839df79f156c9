"""A study's result: its class, its findings in words, its pictures, and its folder."""
